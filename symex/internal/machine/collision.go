package machine

// Two encryptions collide if their keys and nonces can be equal. To the solver any
// two atoms can be, so here cryptography is taken to be ideal: random bytes do not
// repeat, and two results are equal only if one function made them from equal
// arguments. What is left to chance or to the network becomes facts.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// collision returns the facts under which two encryptions use the same key and
// nonce. It reports false if they never do.
func collision(first, second Encryption) ([]*term.Fact, bool) {
	u := &unifier{done: map[[2]*term.Atom]bool{}}
	ok := u.words(first.Nonce, second.Nonce, false) && u.words(first.Key, second.Key, true)
	return u.facts, ok
}

type unifier struct {
	facts []*term.Fact
	done  map[[2]*term.Atom]bool // pairs whose arguments have been unified
}

// words unifies an earlier word with a later one, or what they are made from.
func (u *unifier) words(a, b term.Word, inKey bool) bool {
	if holds, decided := arith.Equal(a.Len(), b.Len()).Evident(); decided && !holds {
		return false
	}
	// Segments are paired from the front and then from the back, for as long as
	// their lengths are known.
	for range 2 {
		a = slices.Clone(a)
		b = slices.Clone(b)
		for len(a) > 0 && len(b) > 0 {
			n := a[0].Len
			gap := b[0].Len.Minus(n)
			if !gap.Fixed() {
				break
			} else if gap.Const < 0 {
				n = b[0].Len
			}
			var s, t term.Segment
			s, a = take(a, n)
			t, b = take(b, n)
			if !u.segments(s, t, inKey) {
				return false
			}
		}
		a = a.Reverse()
		b = b.Reverse()
	}
	u.equate(a, b)
	return true
}

func take(w term.Word, n arith.Expr) (term.Segment, term.Word) {
	head, tail := w[0].Cut(n)
	w[0] = tail
	if tail.Len.Is(0) {
		w = w[1:]
	}
	return head, w
}

func (u *unifier) equate(a, b term.Word) {
	facts, _ := term.Equate(a, b)
	u.facts = append(u.facts, facts...)
}

func (u *unifier) segments(s, t term.Segment, inKey bool) bool {
	u.equate(term.Word{s}, term.Word{t})
	if !s.AtLeast(term.Unguessable) {
		return true
	}
	s = start(s)
	t = start(t)
	a := s.Atom
	b := t.Atom
	idealA := ideal(a, inKey)
	idealB := ideal(b, inKey)
	switch {
	case b.Traits&term.Late != 0 && (idealB || b.Kind == term.Blurred):
		return false
	case idealA && idealB:
		u.facts = append(u.facts, term.OneOf(arith.Equal(s.Off, t.Off)))
		return s.Reversed == t.Reversed && u.atoms(a, b, inKey)
	case idealA:
		return canCopy(b, a, inKey)
	case idealB:
		return canCopy(a, b, inKey)
	}
	return true
}

// start sees through a counter that started from an unguessable value.
func start(s term.Segment) term.Segment {
	a := s.Atom
	if a.Kind == term.Number && len(a.Args) > 0 && len(a.Args[0]) == 1 {
		return a.Args[0][0]
	}
	return s
}

// ideal reports whether nobody can choose the bytes of a. The caller's arguments
// are taken to be so, and so is a key that a peer has sent encrypted.
func ideal(a *term.Atom, inKey bool) bool {
	if a.Op == builtin.Open || a.Op == builtin.XOpen {
		return inKey && a.Traits&term.Secret != 0
	}
	spec := a.Op.Spec()
	return spec.Crypto || spec.Class == builtin.Argument || a.Op == builtin.GenSecret || a.Op == builtin.Peer
}

// canCopy reports whether the bytes of a, which is not ideal, can be those of an ideal atom.
func canCopy(a, original *term.Atom, inKey bool) bool {
	switch {
	case a.Kind == term.Blurred || a.Op == builtin.Load:
		return true
	case a.Traits&term.Remote == 0 || a.Kind == term.Number:
		return false
	}
	// The network can send back what is public, or a random value that it may have seen.
	return original.Traits&term.Secret == 0 || original.Traits&term.Private == 0 && (original.Op == builtin.GenSecret || !inKey)
}

// atoms unifies two ideal atoms.
func (u *unifier) atoms(a, b *term.Atom, inKey bool) bool {
	pair := [2]*term.Atom{a, b}
	switch {
	case a == b || u.done[pair]:
		return true
	case a.Op != b.Op || a.Label != b.Label || a.Op == builtin.GenSecret || a.Op == builtin.KEMEncaps:
		return false
	case holds(a, b, map[*term.Atom]bool{}) || holds(b, a, map[*term.Atom]bool{}):
		return false
	}
	u.done[pair] = true
	for i := range min(len(a.Args), len(b.Args)) {
		if !u.words(a.Args[i], b.Args[i], inKey) {
			return false
		}
	}
	return true
}

// holds reports whether part went into a.
func holds(a, part *term.Atom, seen map[*term.Atom]bool) bool {
	if seen[a] {
		return false
	}
	seen[a] = true
	return slices.ContainsFunc(a.Parts(), func(p *term.Atom) bool { return p == part || holds(p, part, seen) })
}
