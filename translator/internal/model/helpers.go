package model

// Left alone, the prover works out in every branch of every proof how the attacker
// might come by a key. These actions let it do so once, in helper lemmas:
//
//	Opens(c, x)              x, taken from c and passed on, was known, unless Seals(c) came before
//	Hidden(x)                x is never known
//	Private(x, public)       x is known only after it has leaked
//	Shared(…, x, gx, gy, s)  s, which is gy^x, is known only after x or y is
//	Needs(k, a, b, …)        the derived key k is known only after a, b, … are
//
// All but the first are put only on terms that no rule sends in a form that could be
// opened. That is a guess, and nothing rests on it: the prover has to verify the helper lemmas.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

func (b *builder) addHelpers() {
	exposed := b.exposed()
	b.Exposed = map[term.Class]bool{}
	opaque := b.Derivations()
	hidesShared := true
	for t := range exposed {
		b.Exposed[t.Class] = true
		hidesShared = hidesShared && !isShared(t)
		opaque = slices.DeleteFunc(opaque, func(s term.Symbol) bool { return t.Kind == term.Apply && t.Symbol == s })
	}
	for _, r := range b.Rules() {
		b.markLeakable(r, exposed)
		if len(b.Lemmas) > 0 && hidesShared {
			b.markShared(r)
		}
		if len(b.Lemmas) > 0 {
			r.markKeys(opaque)
			r.markSecrets(exposed)
			b.markHiddenHalves(r)
		}
	}
	b.markSeals()
	b.markDerivableKeys()
	b.MostInputs = max(b.pad(Needs, Suffices)-1, 0)
	if len(b.Lemmas) > 0 {
		b.markChains()
	}
}

// markLeakable gives each secret that can leak its public half, and adds Private for it.
func (b *builder) markLeakable(r *Rule, exposed map[*term.Term]bool) {
	for i, f := range r.Facts {
		if f.Kind != Leakable {
			continue
		}
		secret := f.Args[0]
		r.Facts[i].Args = list(secret, b.otherHalf(secret, f.Stmt))
		if !exposed[secret] {
			r.note(Private, r.Facts[i].Args...)
		}
	}
}

// otherHalf returns the public key that some role could make of secret, or else secret. A key
// generation that takes the very result of maker goes before others.
func (b *builder) otherHalf(secret *term.Term, maker *ir.Stmt) *term.Term {
	var takers []*ir.Stmt
	for _, role := range b.Roles {
		for _, s := range role.Program.Stmts {
			if spec := s.Op.Spec(); spec.Scheme == builtin.KeyGeneration && spec.Operand(0).Size == secret.Size {
				takers = append(takers, s)
			}
		}
	}
	if len(takers) == 0 {
		return secret
	}
	direct := slices.IndexFunc(takers, func(s *ir.Stmt) bool { return slices.Contains(s.In[0].Defs, ir.Def{Stmt: maker}) })
	return b.publicHalf(takers[max(direct, 0)].Op, secret)
}

func isAnyOf(t *term.Term, symbols []term.Symbol) bool {
	return t.Kind == term.Apply && slices.Contains(symbols, t.Symbol)
}

func isShared(t *term.Term) bool { return t.Is(term.Exp) && !t.Args[0].IsBasePoint() }

func isSecret(t *term.Term) bool {
	return t.Kind == term.Fresh && t.Class != term.Other || t.Is(term.KEMSecret, term.KEMShared) || isShared(t)
}

// shown returns the arguments of the facts that the prover must reason about.
func (r *Rule) shown() []*term.Term {
	var terms []*term.Term
	for _, f := range r.All(In, Happens, Encrypts, To, Out) {
		terms = append(terms, f.Shown()...)
	}
	return terms
}

// markSecrets adds Hidden for the secrets that r makes for good, and Opens for the
// values that it decrypts and that some rule sends on.
func (r *Rule) markSecrets(exposed map[*term.Term]bool) {
	for _, secret := range r.Terms(New) {
		if secret.Class == term.Random && !exposed[secret] && !slices.Contains(r.Terms(Leakable), secret) {
			r.Facts = append(r.Facts, Fact{Kind: Hidden, Args: list(secret)})
		}
	}
	taken := r.Terms(In)
	for _, f := range r.All(From) {
		taken = append(taken, f.Shown()...)
	}
	for _, c := range ciphertexts(taken) {
		for _, part := range c.Args[term.PlaintextArg].Leaves() {
			if part.Kind == term.Message && exposed[part] {
				r.Facts = append(r.Facts, Fact{Kind: Opens, Args: list(c, part)})
			}
		}
	}
}

// markHiddenHalves adds Private for the Hidden secrets whose Diffie-Hellman key r makes, as
// the helper lemma on shared secrets finds a key's owner by that.
func (b *builder) markHiddenHalves(r *Rule) {
	for _, secret := range r.Terms(Hidden) {
		public := b.terms.PublicKey(secret)
		if slices.Contains(r.allTerms(), public) {
			r.note(Private, secret, public)
		}
	}
}

// markSeals adds Seals for each ciphertext that a rule makes, if any rule has Opens.
func (b *builder) markSeals() {
	if !slices.ContainsFunc(b.Rules(), func(r *Rule) bool { return len(r.All(Opens)) > 0 }) {
		return
	}
	for _, r := range b.Rules() {
		for _, c := range ciphertexts(r.shown()) {
			if !slices.Contains(ciphertexts(r.Terms(In)), c) {
				r.Facts = append(r.Facts, Fact{Kind: Seals, Args: list(c)})
			}
		}
	}
}

func ciphertexts(within []*term.Term) []*term.Term {
	return slices.DeleteFunc(term.Subterms(within...), func(t *term.Term) bool { return !t.Is(term.Cipher) })
}

// The first arguments of Shared. They let the helper lemma name the two private keys in one order
// for both ends, so that the prover sees one case split where it would see two.
const (
	FirstRole = "first"
	OtherRole = "other"
)

// markShared adds Shared for the Diffie-Hellman secrets of r.
func (b *builder) markShared(r *Rule) {
	side := b.word(OtherRole)
	if r.Role == b.Roles[0] {
		side = b.word(FirstRole)
	}
	for _, t := range term.Subterms(r.shown()...) {
		if !isShared(t) {
			continue
		}
		theirs := t.Args[0]
		ours := t.Args[1]
		if ours.Kind == term.Fresh && (theirs.Kind == term.Message || theirs.PrivateHalf() != nil) {
			r.Facts = append(r.Facts, Fact{Kind: Shared, Args: list(side, ours, b.terms.PublicKey(ours), theirs, t)})
		}
	}
}

// markKeys adds Needs for the keys that r derives with opaque functions.
func (r *Rule) markKeys(opaque []term.Symbol) {
	keys := r.shown()
	for _, c := range term.Subterms(keys...) {
		if c.Is(term.Cipher, term.Tag) {
			keys = append(keys, c.Args[term.KeyArg])
		}
	}
	carried := r.Terms(From)
	for i, key := range keys {
		if !isAnyOf(key, opaque) || slices.Contains(keys[:i], key) {
			continue
		}
		if inputs := secretInputs(key, opaque, carried); len(inputs) > 0 {
			r.Facts = append(r.Facts, Fact{Kind: Needs, Args: append(list(key), inputs...)})
		}
	}
}

// secretInputs returns the secrets, and the values carried in the state, from which opaque
// functions derive key.
func secretInputs(key *term.Term, opaque []term.Symbol, carried []*term.Term) []*term.Term {
	var inputs []*term.Term
	seen := map[*term.Term]bool{}
	for queue := list(key); len(queue) > 0; queue = queue[1:] {
		t := queue[0]
		switch {
		case seen[t]:
		case t.IsJoined() || isAnyOf(t, opaque):
			queue = append(queue, t.Args...)
		case isSecret(t) || t.Kind == term.Message && !t.Known && slices.Contains(carried, t):
			inputs = append(inputs, t)
		}
		seen[t] = true
	}
	return inputs
}

// pad gives all facts of some kinds one arity, by repeating their last arguments, and returns that.
func (b *builder) pad(kinds ...FactKind) int {
	arity := 0
	for _, r := range b.Rules() {
		for _, f := range r.All(kinds...) {
			arity = max(arity, len(f.Args))
		}
	}
	for _, r := range b.Rules() {
		for i, f := range r.Facts {
			if slices.Contains(kinds, f.Kind) {
				r.Facts[i].Args = slices.Concat(f.Args, slices.Repeat(f.Args[len(f.Args)-1:], arity-len(f.Args)))
			}
		}
	}
	return arity
}

// Derivations returns the hash functions that the roles apply directly to a secret.
func (m *Model) Derivations() []term.Symbol {
	holdsSecret := func(arg *term.Term) bool { return slices.ContainsFunc(arg.Leaves(), isSecret) }
	var symbols []term.Symbol
	for _, r := range m.Rules() {
		for _, t := range term.Subterms(r.shown()...) {
			derives := t.Is(term.Digest, term.KEMShared) && slices.ContainsFunc(t.Args, holdsSecret) || t.Is(term.Slice)
			if derives && !isAnyOf(t, symbols) {
				symbols = append(symbols, t.Symbol)
			}
		}
	}
	return symbols
}
