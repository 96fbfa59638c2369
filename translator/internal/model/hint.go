package model

// Left alone, the prover works out in every branch of every proof how the attacker
// might come by a key. These actions let it do so once, in helper lemmas:
//
//	Opens(c, x)          x, taken from c and passed on, was known, unless Seals(c) came before
//	Hidden(x)            x is never known
//	Private(x, public)   x is known only after it has leaked
//	Shared(x, gy, s)     s, which is gy^x, is known only after x or y is
//	Needs(k, a, b, …)    the derived key k is known only after a, b, … are
//
// All but the first are put only on terms that no rule sends in a form that could be
// opened. That is a guess, and nothing rests on it: the prover has to verify the helper lemmas.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

func (b *builder) hint() {
	exposed := b.exposed()
	b.Exposed = map[term.Class]bool{}
	opaque, sharedSafe := b.Derivations(), true
	for t := range exposed {
		b.Exposed[t.Class] = true
		sharedSafe = sharedSafe && !isShared(t)
		opaque = slices.DeleteFunc(opaque, func(f term.Func) bool { return t.Is(f) })
	}
	for _, r := range b.Rules() {
		for i, f := range r.Facts {
			if f.Kind != Leakable {
				continue
			}
			if r.Facts[i].Args = list(f.Args[0], b.otherHalf(f.Args[0])); !exposed[f.Args[0]] {
				r.Facts = append(r.Facts, Fact{Kind: Private, Args: r.Facts[i].Args})
			}
		}
		if len(b.Lemmas) > 0 {
			r.hintKeys(opaque, sharedSafe)
			r.hintSecrets(exposed)
		}
	}
	b.hintSeals()
	b.padNeeds()
}

// exposed returns the terms that the attacker may get by taking messages apart.
func (m *Model) exposed() map[*term.Term]bool {
	origins := m.originsOf((*term.Term).IsVariable)
	var queue []*term.Term
	for _, r := range m.Rules() {
		queue = append(queue, r.Terms(Out)...)
	}
	exposed := map[*term.Term]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		t := queue[0].Unmarked()
		if exposed[t] {
			continue
		}
		switch exposed[t] = true; {
		case t.Kind == term.Tuple:
			queue = append(queue, t.Args...)
		case t.Is(term.Cipher, term.XCipher, term.KEMCipher, term.KEMSecret):
			queue = append(queue, t.Args[len(t.Args)-1])
		case t.Is(term.Exp):
			queue = append(queue, t.Args[0])
		default:
			queue = append(queue, origins[t]...)
		}
	}
	return exposed
}

// otherHalf returns the X25519 public key of secret, if it can have one, or else secret.
func (b *builder) otherHalf(secret *term.Term) *term.Term {
	usesDH := func(role *Role) bool {
		return slices.ContainsFunc(role.Program.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.DHPublic })
	}
	if secret.Size == builtin.Exactly(keySize) && slices.ContainsFunc(b.Roles, usesDH) {
		return b.terms.PublicKey(secret)
	}
	return secret
}

func isShared(t *term.Term) bool { return t.Is(term.Exp) && !t.Args[0].IsBasePoint() }

func isSecret(t *term.Term) bool {
	return t.Kind == term.Fresh && t.Class != term.Other || t.Is(term.KEMSecret, term.KEMShared) || isShared(t)
}

// shown returns the arguments of the facts that the prover must reason about.
func (r *Rule) shown() []*term.Term {
	var terms []*term.Term
	for _, f := range r.All(In, Happens, To, Out) {
		terms = append(terms, f.Shown()...)
	}
	return terms
}

// hintSecrets adds Hidden for the secrets that r makes for good, and Opens for the
// values that it decrypts and that some rule sends on.
func (r *Rule) hintSecrets(exposed map[*term.Term]bool) {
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
		for _, part := range c.Args[2].Parts() {
			if part.Kind == term.Message && exposed[part] {
				r.Facts = append(r.Facts, Fact{Kind: Opens, Args: list(c, part)})
			}
		}
	}
}

// hintSeals adds Seals for each ciphertext that a rule makes, if any rule has Opens.
func (b *builder) hintSeals() {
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
	return slices.DeleteFunc(term.Subterms(within...), func(t *term.Term) bool { return !t.Is(term.Cipher, term.XCipher) })
}

// hintKeys adds Needs for the keys that r derives with opaque functions, and Shared
// for its Diffie-Hellman secrets.
func (r *Rule) hintKeys(opaque []term.Func, shared bool) {
	keys := r.shown()
	for _, t := range term.Subterms(keys...) {
		switch {
		case t.Is(term.Cipher, term.XCipher, term.Tag, term.XTag):
			keys = append(keys, t.Args[0])
		case shared && isShared(t) && t.Args[1].Kind == term.Fresh && (t.Args[0].Kind == term.Message || t.Args[0].PrivateHalf() != nil):
			r.Facts = append(r.Facts, Fact{Kind: Shared, Args: list(t.Args[1], t.Args[0], t)})
		}
	}
	carried := r.Terms(From)
	for i, key := range keys {
		if !key.Is(opaque...) || slices.Contains(keys[:i], key) {
			continue
		}
		var inputs []*term.Term
		for queue, seen := list(key), map[*term.Term]bool{}; len(queue) > 0; queue = queue[1:] {
			switch t := queue[0]; {
			case seen[t]:
			case t.Kind == term.Tuple || t.Is(opaque...):
				queue = append(queue, t.Args...)
			case isSecret(t) || t.Kind == term.Message && !t.Known && slices.Contains(carried, t):
				inputs = append(inputs, t)
			}
			seen[queue[0]] = true
		}
		if len(inputs) > 0 {
			r.Facts = append(r.Facts, Fact{Kind: Needs, Args: append(list(key), inputs...)})
		}
	}
}

// padNeeds gives all Needs facts one arity, by repeating an input.
func (b *builder) padNeeds() {
	for _, r := range b.Rules() {
		for _, f := range r.All(Needs) {
			b.MostInputs = max(b.MostInputs, len(f.Args)-1)
		}
	}
	for _, r := range b.Rules() {
		for i, f := range r.Facts {
			if f.Kind == Needs {
				r.Facts[i].Args = append(f.Args, slices.Repeat(f.Args[len(f.Args)-1:], b.MostInputs+1-len(f.Args))...)
			}
		}
	}
}

// Derivations returns the hash functions that the roles apply directly to a secret.
func (m *Model) Derivations() []term.Func {
	var funcs []term.Func
	for _, r := range m.Rules() {
		for _, t := range term.Subterms(r.shown()...) {
			if t.Is(term.Hash, term.HMAC, term.KeyedHash16, term.KeyedHash32, term.KEMShared) && !slices.Contains(funcs, t.Func) &&
				slices.ContainsFunc(t.Args, func(arg *term.Term) bool { return slices.ContainsFunc(arg.Parts(), isSecret) }) {
				funcs = append(funcs, t.Func)
			}
		}
	}
	return funcs
}
