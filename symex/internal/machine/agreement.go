package machine

// The ways in which public-key operations give one secret from different operands:
//
//   - Diffie-Hellman commutes: DH(a, g^b) = DH(b, g^a).
//   - A decapsulation gives the secret of the encapsulation whose ciphertext it is given.
//   - A point has many encodings, and some bits of a private key are ignored.

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A power is a point raised to some private keys, in any order.
type power struct {
	base term.Word // nil for the group's generator
	keys []term.Word
}

// asPower takes a public key or a shared secret apart. It reports false for any other atom.
func asPower(a *term.Atom) (power, bool) {
	key := a.Operands(builtin.PrivateKey)
	switch {
	case len(a.Args) == 0:
		return power{}, false
	case a.Scheme() == builtin.KeyGeneration:
		return power{keys: []term.Word{key}}, a.Op.Spec().Partner.Spec().Scheme == builtin.KeyAgreement
	case a.Scheme() != builtin.KeyAgreement:
		return power{}, false
	}
	point := a.Operands(builtin.PublicKey)
	inner := resultOf(point, point[0].Atom.Scheme())
	if inner != nil {
		if p, ok := asPower(inner); ok {
			return power{p.base, append(p.keys, key)}, true
		}
	}
	return power{point, []term.Word{key}}, true
}

// without returns the keys of p that are not matched by one of q.
func (p power) without(q power) []term.Word {
	left := slices.Clone(p.keys)
	for _, key := range q.keys {
		i := slices.IndexFunc(left, func(w term.Word) bool { return comparer{}.words(w, key) })
		if i >= 0 {
			left = slices.Delete(left, i, i+1)
		}
	}
	return left
}

// commute reports whether two shared secrets can be equal because each side's
// point supplies the private keys that only the other side has.
func (u *unifier) commute(a, b *term.Atom) bool {
	p, isPowerA := asPower(a)
	q, isPowerB := asPower(b)
	if !isPowerA || !isPowerB {
		return false
	}
	onlyP := p.without(q)
	onlyQ := q.without(p)
	if len(onlyP)+len(onlyQ) == 0 {
		return u.attempt(func(v *unifier) bool { return v.publicKeys(p.base, q.base) })
	}
	return u.attempt(func(v *unifier) bool {
		if p.base != nil && q.base != nil {
			// One point with different keys gives different secrets.
			_, differ := term.Equate(p.base, q.base)
			v.facts = append(v.facts, differ)
		}
		return !p.base.Same(q.base) && v.supplies(p.base, onlyQ) && v.supplies(q.base, onlyP)
	})
}

// attempt runs unify, and keeps what it has gathered only if it succeeds.
func (u *unifier) attempt(unify func(*unifier) bool) bool {
	trial := *u
	trial.facts = slices.Clip(u.facts)
	trial.wishes = slices.Clip(u.wishes)
	trial.done = maps.Clone(u.done)
	if !unify(&trial) {
		return false
	}
	*u = trial
	return true
}

// supplies reports whether base can be the generator raised to the keys.
func (u *unifier) supplies(base term.Word, keys []term.Word) bool {
	switch {
	case base == nil:
		return len(keys) == 0
	case isForgotten(base):
		return true
	case len(keys) == 0:
		return u.networkChooses(base)
	}
	return len(keys) == 1 && u.canBePublicKey(base, keys[0])
}

// isForgotten reports whether widening has hidden what w was made from.
func isForgotten(w term.Word) bool {
	a := w[0].Atom
	keyPair := a.Scheme() == builtin.KeyGeneration || a.Scheme() == builtin.KeyAgreement
	return a.Kind == term.Blurred || keyPair && len(a.Args) == 0
}

// canBePublicKey reports whether w is the public half of the role's own private
// key, or the network can have made it so.
func (u *unifier) canBePublicKey(w, private term.Word) bool {
	isPublicHalf := func(a *term.Atom) bool {
		return a.Scheme() == builtin.KeyGeneration && comparer{}.words(a.Operands(builtin.PrivateKey), private)
	}
	own := resultOf(w, builtin.KeyGeneration)
	if own != nil {
		return isPublicHalf(own)
	}
	// Everyone knows a long-term public key. One that this instance made, it must have sent first.
	return u.networkChooses(w) && (u.mayEcho(w, isPublicHalf) || !private.Has(term.Fresh))
}

// encapsulates reports whether the decapsulation opened can give the secret that an encapsulation made.
func (u *unifier) encapsulates(made, opened *term.Atom) bool {
	isSecret := made.Scheme() == builtin.Encapsulation && made.Declared().Origin == builtin.Random
	if !isSecret || opened.Scheme() != builtin.Decapsulation || made.Op.Spec().Partner != opened.Op.Spec().Partner {
		return false
	}
	if len(made.Args) == 0 || len(opened.Args) == 0 {
		return true
	}
	isCapsule := func(a *term.Atom) bool { return a.Scheme() == builtin.Encapsulation && wentInto(made, a) }
	capsule := opened.Operands(builtin.Ciphertext)
	return u.attempt(func(v *unifier) bool {
		ours := isCapsule(capsule[0].Atom) || v.networkChooses(capsule) && v.mayEcho(capsule, isCapsule)
		return ours && v.canBePublicKey(made.Operands(builtin.PublicKey), opened.Operands(builtin.PrivateKey))
	})
}

// mayEcho reports whether the sender of w may have seen a published value that is wanted.
func (u *unifier) mayEcho(w term.Word, wanted func(*term.Atom) bool) bool {
	a := w[0].Atom
	switch {
	case len(a.Args) == 0:
		return true // widening has forgotten what the sender saw
	case a.Declared().Origin != builtin.FromNetwork:
		source := a.Operands(builtin.Ciphertext)
		return len(source) == 0 || u.mayEcho(source, wanted)
	}
	for _, seen := range a.Args[0] {
		if wanted(seen.Atom) && seen.Len.Same(w.Len()) {
			u.wishes = append(u.wishes, term.Compare(term.Equal, w, term.Word{seen}))
			return true
		}
	}
	return slices.ContainsFunc(a.Args[0], func(s term.Segment) bool { return isForgotten(term.Word{s}) })
}

// networkChooses reports whether the network can make w any public key that it likes.
func (u *unifier) networkChooses(w term.Word) bool {
	chosen := func(s term.Segment) bool { return s.Atom.Traits&term.Remote != 0 && !u.ideal(s.Atom) }
	return slices.ContainsFunc(w, chosen) && !u.isPinned(w)
}

// isPinned reports whether the path has found w equal to a value that the network
// has no say in, or to the key of a known peer.
func (u *unifier) isPinned(w term.Word) bool {
	isW := func(v term.Word) bool {
		return len(v) == 1 && len(w) == 1 && v[0].Atom == w[0].Atom && v[0].Off.Same(w[0].Off) &&
			!u.canHold(u.path, arith.Below(v.Len(), w.Len()))
	}
	pins := func(f *term.Fact) bool {
		return f.Claim == term.Equal && (isW(f.A) && !f.B.Has(term.Remote) || isW(f.B) && !f.A.Has(term.Remote))
	}
	namesPeer := func(v Verdict) bool { return v.Check.Op == builtin.Peer && isW(v.Check.Args[0]) }
	return slices.ContainsFunc(u.path.Facts, pins) || slices.ContainsFunc(u.path.Verdicts, namesPeer)
}

// publicKeys unifies two points. One that the network chooses can be the other in
// a different encoding, so their bytes need not be equal.
func (u *unifier) publicKeys(a, b term.Word) bool {
	if a == nil || b == nil {
		return a == nil && b == nil || u.supplies(slices.Concat(a, b), nil)
	}
	needed := len(u.facts)
	if !u.words(a, b) {
		return false
	}
	if u.networkChooses(a) || u.networkChooses(b) {
		// The simplest other encoding differs in the last byte alone.
		u.wishes = append(u.wishes, term.Compare(term.Equal, a, b))
		u.wishButLastByte(a, b)
		u.facts = u.facts[:needed:needed]
	}
	return true
}

func (u *unifier) wishButLastByte(a, b term.Word) {
	if a[len(a)-1].Unguessable() && b[len(b)-1].Unguessable() {
		_, restA := take(a.Reverse(), arith.Int(1))
		_, restB := take(b.Reverse(), arith.Int(1))
		u.wishes = append(u.wishes, term.Compare(term.Equal, restA, restB))
	}
}

// privateKeys unifies two private keys in the bits that count.
func (u *unifier) privateKeys(generation builtin.Op, a, b term.Word) bool {
	variable := func(s term.Segment) bool { return !s.Len.Fixed() }
	if slices.ContainsFunc(a, variable) || slices.ContainsFunc(b, variable) {
		return u.words(a, b)
	}
	if isRandom(a) || isRandom(b) {
		return u.words(a, b) // a few ignored bits make no difference, and finding them takes time
	}
	// Each run of bytes that count in full is unified as a word.
	var runA, runB term.Word
	for _, mask := range u.significantBits(generation) {
		var s, t term.Segment
		s, a = take(a, arith.Int(1))
		t, b = take(b, arith.Int(1))
		if mask == 0xff {
			runA = term.Join(runA, term.Word{s})
			runB = term.Join(runB, term.Word{t})
		} else if differUnder(mask, s, t) {
			return false
		}
	}
	return u.words(runA, runB)
}

// isRandom reports whether w is one slice of a random value or of a long-term key.
func isRandom(w term.Word) bool {
	origin := w[0].Atom.Declared().Origin
	return len(w) == 1 && (origin == builtin.Random || origin == builtin.OwnKey)
}

// differUnder reports whether two bytes are constants that differ in a bit of the mask.
func differUnder(mask byte, s, t term.Segment) bool {
	x, constantS := s.Constant()
	y, constantT := t.Constant()
	return constantS && constantT && (x[0]^y[0])&mask != 0
}
