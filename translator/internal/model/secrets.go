package model

// Which values can be secret at all.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// guess hands the attacker each packet and each ciphertext that is too short to be secret. Short
// random values are public from the start, and all other short values are made of these.
func (b *builder) guess() {
	origins := b.origins()
	packets := termsOf(b.Rules(), Payload)
	isPacket := func(t *term.Term) bool { return slices.Contains(packets, t) }
	for _, r := range b.Rules() {
		carried := r.Terms(From)
		for _, t := range r.allTerms() {
			if t.Kind != term.Message || !t.IsShort() {
				continue
			}
			traced := origins.trace(list(t))
			foundShort := slices.Contains(carried, t) && slices.ContainsFunc(traced, func(o *term.Term) bool {
				return !o.IsShort() && (isPacket(o) || o.Is(term.Cipher))
			})
			if isPacket(t) || foundShort {
				r.note(Guessed, t)
			}
		}
		for _, v := range r.Values {
			if v.Result >= 0 && v.Term.Is(term.Cipher) && v.Term.IsShort() && (v.Stmt == nil || v.Stmt.Op == v.Term.Op) {
				r.note(Guessed, v.Term)
			}
		}
	}
}

// findPayloads sets the Payloads and Takers of each lemma.
func (b *builder) findPayloads() {
	origins := b.origins()
	for _, l := range b.Lemmas {
		if l.Kind != props.Secret {
			continue
		}
		l.Takers = map[string][]*ir.Stmt{}
		for _, v := range l.Vars {
			if takers := b.takers(b.eventValues(l.Events, v.Text), origins); len(takers) > 0 {
				l.Payloads = append(l.Payloads, v.Text)
				l.Takers[v.Text] = takers
			}
		}
	}
}

// takers returns the statements that took values from the user, or nil unless they all were.
func (b *builder) takers(values []*term.Term, origins origins) []*ir.Stmt {
	var takers []*ir.Stmt
	for _, value := range origins.trace(values) {
		stmt := b.taker(value, origins)
		if stmt == nil {
			return nil
		}
		if !slices.Contains(takers, stmt) {
			takers = append(takers, stmt)
		}
	}
	return takers
}

// taker returns the statement that took value from the user, or nil. A state carries a packet
// that was cut as its pieces.
func (b *builder) taker(value *term.Term, origins origins) *ir.Stmt {
	pieces := origins.trace(value.Leaves())
	if !slices.Equal(value.Leaves(), value.Parts()) {
		return nil // it has a length too
	}
	for _, r := range b.Rules() {
		for _, f := range r.All(Takes) {
			if slices.Equal(f.Args[2].Leaves(), pieces) {
				return f.Stmt
			}
		}
	}
	return nil
}

// findAssumptions sets Assumptions.
func (b *builder) findAssumptions() {
	b.assumeNoCollisions()
	for _, r := range b.Rules() {
		for _, f := range r.All(Named) {
			b.assume(f.Stmt, "each name has a key of its own, which is the same on every host")
		}
		for _, f := range r.All(Means) {
			if f.IsLabelled(PinLabel) {
				b.assume(f.Stmt, "the private half of this key is random, and known only where a lemma says that it has leaked")
			}
		}
		for _, f := range r.All(Newer) {
			if f.Args[1] != r.Instance {
				b.assume(f.Stmt, "RequireNewer never forgets: one host holds this role's private key, and is not restarted")
			}
		}
	}
	for _, l := range b.Lemmas {
		for _, name := range l.Payloads {
			mayBeShort := slices.ContainsFunc(b.eventValues(l.Events, name), func(t *term.Term) bool {
				return t.Size.Min < builtin.ShortestSecret
			})
			for _, stmt := range l.Takers[name] {
				if mayBeShort {
					b.assume(stmt, fmt.Sprintf("a secret packet has at least %d bytes that nobody can guess", builtin.ShortestSecret))
				}
			}
		}
	}
}

func (b *builder) assume(stmt *ir.Stmt, message string) {
	b.Assumptions = appendNew(b.Assumptions, diag.Diagnostic{Pos: stmt.Site(), Message: message})
}

// TakesAt reports whether the variable called name holds a packet that e itself takes from the user.
func (e *Event) TakesAt(name string) bool {
	for _, r := range e.Role.Rules {
		takes := func(f Fact) bool { return f.Args[2] == r.eventValue(name) }
		if r.Impossible == nil && r.Event == e && !slices.ContainsFunc(r.All(Takes), takes) {
			return false
		}
	}
	return true
}

// revealNonces hands the attacker the nonces of the ciphers that do not hide them. It does so where
// each value is made, since a rule that sends a variable of its state slows every proof.
func (b *builder) revealNonces() {
	type place struct {
		rule  *Rule
		value *term.Term
	}
	var queue []place
	for _, r := range b.Rules() {
		for _, f := range r.All(Encrypted) {
			if f.Stmt.Op.Spec().ShowsNonce {
				queue = append(queue, place{r, f.Args[term.NonceArg]})
			}
		}
	}
	for done := map[place]bool{}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		t := at.value
		switch {
		case done[at] || term.Knowing().Derives(t):
		case t.IsJoined() || t.IsMarked() || t.Is(term.Masked):
			for _, arg := range t.Args {
				queue = append(queue, place{at.rule, arg})
			}
		case t.IsVariable() && slices.Contains(at.rule.Terms(From), t):
			b.handovers(func(made, taken Fact, maker, taker *Rule) {
				if taker == at.rule {
					queue = append(queue, place{maker, made.Args[slices.Index(taken.Args, t)]})
				}
			})
		default:
			at.rule.note(Revealed, t)
		}
		done[at] = true
	}
}
