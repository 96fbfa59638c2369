package model

// The theory's ciphers stay perfect when a key and a nonce are used twice, and the real ones
// do not. So each two encryptions are compared, in any two instances of any roles. Most pairs
// are cleared here, by their terms. The rest become lemmas for the prover.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// A Reuse is two encryptions that may have the same key and nonce. They may be
// one statement, on two laps of a loop or in two threads or instances.
type Reuse struct {
	First, Second *ir.Stmt
	// Counted means that a nonce holds a counter that can reach the other's value.
	// The model does not count, so a run of it may get there too soon.
	Counted bool
	// Apart means that only two instances can do it: within one, counters keep the nonces apart.
	Apart bool
	// Labels holds the first arguments of their Encrypts facts.
	Labels [2]*term.Term
}

// An encryption is a statement in a history.
type encryption struct {
	*history
	stmt       *ir.Stmt
	key, nonce *term.Term
	operands   []*term.Term // those two, and the message
}

// findReuses sets Reuses, and adds the Encrypts facts that their lemmas need.
func (b *builder) findReuses() {
	if !slices.ContainsFunc(b.Lemmas, (*Lemma).IsClaim) {
		return
	}
	counters := counterChecks{}
	all := b.encryptions()
	for i, second := range all {
		for _, first := range all[:i+1] {
			b.checkPair(first, second, counters)
		}
	}
	if len(b.Reuses) > 0 {
		// The lemmas compare keys and nonces, which the first alignment has only done as part of whole messages.
		b.addGaps(b.respell()...)
	}
	for _, r := range b.Rules() {
		for _, f := range r.All(Encrypted) {
			if slices.ContainsFunc(b.Reuses, func(reuse *Reuse) bool { return reuse.First == f.Stmt || reuse.Second == f.Stmt }) {
				args := append(list(b.encryptionLabel(r.Role, f.Stmt), r.Instance), f.Args...)
				r.Facts = append(r.Facts, Fact{Kind: Encrypts, Args: args, Stmt: f.Stmt})
			}
		}
	}
}

// checkPair asks for a lemma if two encryptions may share a key and a nonce. That lemma excuses a
// key that the attacker has, and two messages with one term. Where it is wrong to, there is a gap.
func (b *builder) checkPair(first, second encryption, counters counterChecks) {
	reuse := b.compareEncryptions(first, second, counters)
	switch {
	case reuse == nil:
	case !first.before.Derives(first.key) && !second.before.Derives(second.key):
		b.addReuse(reuse)
		if b.mayHideDifference(first.operands, second.operands) {
			b.addGaps(markedAgreement.between(second.stmt.Site(), first.stmt.Site()))
		}
	case !first.before.Derives(first.nonce) && !second.before.Derives(second.nonce):
		b.addGaps(secretNonce.between(second.stmt.Site(), first.stmt.Site()))
	}
}

func (b *builder) encryptionLabel(role *Role, stmt *ir.Stmt) *term.Term {
	return b.word(role.Name + "_" + Label(stmt))
}

// addGaps adds gaps to every claim.
func (b *builder) addGaps(gaps ...diag.Diagnostic) {
	for _, gap := range gaps {
		b.Gaps = appendNew(b.Gaps, gap)
		for _, l := range b.Lemmas {
			if l.IsClaim() {
				l.Gaps = appendNew(l.Gaps, gap)
			}
		}
	}
}

// encryptions returns those whose key or nonce the attacker may lack. A reuse of any other
// gives it nothing new.
func (b *builder) encryptions() []encryption {
	var all []encryption
	for _, h := range b.histories {
		for _, f := range h.last().All(Encrypted) {
			e := encryption{h, f.Stmt, f.Args[term.KeyArg], f.Args[term.NonceArg], f.Args}
			same := func(old encryption) bool { return old.stmt == e.stmt && slices.Equal(old.operands, e.operands) }
			hidden := !h.before.Derives(e.key) || !h.before.Derives(e.nonce)
			if hidden && !slices.ContainsFunc(all, same) {
				all = append(all, e)
			}
		}
	}
	return all
}

func (b *builder) addReuse(reuse *Reuse) {
	for _, old := range b.Reuses {
		if old.First == reuse.First && old.Second == reuse.Second || old.First == reuse.Second && old.Second == reuse.First {
			old.Counted = old.Counted || reuse.Counted
			old.Apart = old.Apart && reuse.Apart
			return
		}
	}
	b.Reuses = append(b.Reuses, reuse)
}

// compareEncryptions returns nil if the two never share a key and a nonce.
func (b *builder) compareEncryptions(first, second encryption, counters counterChecks) *Reuse {
	m := b.meeting()
	if first.stmt.Op != second.stmt.Op ||
		!m.Equate(overlap.On(overlap.Left, first.nonce, first.key), overlap.On(overlap.Right, second.nonce, second.key)) {
		return nil
	}
	if m.Unmasked != nil {
		b.addGaps(unmasked.between(second.stmt.Site(), first.stmt.Site()))
	}
	// Each holds a value that did not exist before its own rule, so they are one run of one rule.
	oneRun := first.holdsNewValue() && second.holdsNewValue()
	if oneRun && (first.stmt == second.stmt || first.source != second.source) {
		return nil
	}
	oneRole := first.source.Role == second.source.Role
	oneDraw := first.stmt == second.stmt && first.key == second.key && first.holdsLateSecret() && second.holdsLateSecret()
	oneInstance := oneRun || oneDraw || len(m.Common) > 0
	if oneInstance && first.stmt == second.stmt && !repeats(first.source) {
		return nil
	}

	reuse := &Reuse{First: first.stmt, Second: second.stmt}
	reuse.Labels = [2]*term.Term{b.encryptionLabel(first.source.Role, first.stmt), b.encryptionLabel(second.source.Role, second.stmt)}
	if !first.counts() && !second.counts() {
		return reuse
	}
	if oneRole {
		within := counters.check(first.source.Role.Program, first.stmt, second.stmt)
		reuse.Apart = within == noReuse
		reuse.Counted = within == witnessedReuse
	}
	if oneInstance && reuse.Apart {
		return nil
	}
	if !oneInstance && first.countsFromStart(m, overlap.Left) && second.countsFromStart(m, overlap.Right) {
		reuse.Counted = true
	}
	return reuse
}

// holdsNewValue reports whether the key or the nonce depends on a random value of e's own rule.
func (e encryption) holdsNewValue() bool {
	made := e.last().Terms(New)
	return slices.ContainsFunc(term.Subterms(e.key, e.nonce), func(t *term.Term) bool { return slices.Contains(made, t) })
}

// holdsLateSecret reports whether the key is a hash of a Diffie-Hellman secret whose private key was
// drawn after the other key had come. That secret is as new as a random value. If the private key
// came first, two instances that are given each other's public keys get the same secret.
func (e encryption) holdsLateSecret() bool {
	for queue := list(e.key); len(queue) > 0; queue = queue[1:] {
		t := queue[0]
		switch {
		case t.IsJoined() || t.Is(term.Digest, term.Slice) && !t.IsShort():
			queue = append(queue, t.Args...)
		case t.Is(term.Exp) && e.drawsAfter(t.Args[1], t.Args[0]):
			return true
		}
	}
	return false
}

// drawsAfter reports whether a rule of h makes the random value private, when public has come in the clear or as an argument.
func (h *history) drawsAfter(private, public *term.Term) bool {
	maker := slices.IndexFunc(h.rules, func(r *Rule) bool { return slices.Contains(r.Terms(New), private) })
	if maker < 0 || private.IsShort() {
		return false
	}
	isPart := func(given *term.Term) bool { return slices.Contains(given.Leaves(), public) }
	return slices.ContainsFunc(termsOf(h.rules[:maker+1], Received, PeerKey), isPart)
}

// markDerivableKeys adds Suffices for the keys that the lemmas on nonces are about, and sets KeysMayBePackets.
// The attacker has a key once it has all that goes into it, whether or not a trace has it do the sum.
func (b *builder) markDerivableKeys() {
	var keys []*term.Term
	for _, r := range b.Rules() {
		for _, f := range r.All(Encrypts) {
			keys = append(keys, f.Args[2+term.KeyArg])
		}
	}
	origins := b.origins()
	keys = origins.trace(keys)
	for _, r := range b.Rules() {
		for _, f := range r.All(Needs) {
			if slices.Contains(keys, f.Args[0]) && term.Knowing(f.Args[1:]...).Derives(f.Args[0]) {
				r.note(Suffices, f.Args...)
			}
		}
	}
	b.KeysMayBePackets = slices.ContainsFunc(origins.trace(slices.Concat(keys, termsOf(b.Rules(), Needs))), func(t *term.Term) bool {
		return t.Kind == term.Message || t.IsJoined()
	})
}

// repeats reports whether one instance can take the transition of r twice.
func repeats(r *Rule) bool {
	prog := r.Role.Program
	forks := slices.ContainsFunc(prog.States, func(s *ir.State) bool {
		return slices.Contains(ir.Reach((*ir.State).NextAndForks, s.Forks()...), r.State)
	})
	later := ir.Reach((*ir.State).NextAndForks, r.State.NextAndForks()...)
	return forks || slices.Contains(later, r.State)
}

// counts reports whether e's key or nonce may hold a counter.
func (e encryption) counts() bool {
	increments := slices.ContainsFunc(e.source.Role.Program.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.Increment })
	chosen := termsOf(e.rules, Chosen)
	return increments && slices.ContainsFunc(term.Subterms(e.key, e.nonce), func(t *term.Term) bool {
		return t.Kind == term.Public || slices.Contains(chosen, t)
	})
}

// countsFromStart reports whether the counters in e's nonce soon take each value that m asks of them.
func (e encryption) countsFromStart(m *overlap.Meeting, side overlap.Side) bool {
	for _, t := range term.Subterms(e.nonce) {
		value := m.Value(overlap.Ref{Term: t, Side: side})
		if t.Kind == term.Public && value.Bytes != nil && !isSmall(value.Bytes) {
			return false
		}
	}
	return !e.counts() || countsByOne(e.source.Role.Program)
}
