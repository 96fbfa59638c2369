package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// cut returns n bytes from one end of t, and the rest.
func (s *step) cut(t *term.Term, n int, fromBack bool) (piece, rest *term.Term) {
	// Parts are listed from the end that is cut.
	inOrder := func(parts ...*term.Term) []*term.Term {
		parts = slices.Clone(parts)
		if fromBack {
			slices.Reverse(parts)
		}
		return parts
	}
	join := func(parts ...[]*term.Term) *term.Term { return s.terms.Join(inOrder(slices.Concat(parts...)...)...) }

	whole := s.hold(t)
	for !s.stopped() {
		parts := inOrder(s.held[whole].Parts()...)
		i, missing := wholeParts(parts, n)
		switch {
		case missing == 0:
			return join(parts[:i]), join(parts[i:])
		case i == len(parts):
			s.never()
		case parts[i].Is(term.Prefixed) && parts[i].Size.Fixed():
			parts[i] = s.terms.Spelt(parts[i])
			s.held[whole] = join(parts)
		case s.givesSlices(parts[i]):
			halves := inOrder(s.slices(parts[i], missing, fromBack)...)
			return join(parts[:i], halves[:1]), join(halves[1:], parts[i+1:])
		case parts[i].Bytes != nil:
			value := parts[i].Bytes
			at := missing
			if fromBack {
				at = len(value) - missing
			}
			halves := inOrder(s.terms.Constant(value[:at]), s.terms.Constant(value[at:]))
			return join(parts[:i], halves[:1]), join(halves[1:], parts[i+1:])
		default:
			s.divide(parts[i], missing, fromBack)
		}
	}
	return t, t
}

// wholeParts returns how many of parts lie wholly within their first n bytes, and how
// many of those bytes are left.
func wholeParts(parts []*term.Term, n int) (count, missing int) {
	missing = n
	for _, p := range parts {
		if missing == 0 || !p.Size.Fixed() || p.Size.Min > missing {
			break
		}
		missing -= p.Size.Min
		count++
	}
	return count, missing
}

// divide makes t a tuple, with n bytes at one end.
func (s *step) divide(t *term.Term, n int, fromBack bool) {
	givesTwoSecrets := slices.Contains(s.Terms(New), t) && min(n, t.Size.Min-n) >= builtin.ShortestSecret
	switch {
	case t.Is(term.Reversed):
		s.divide(t.Args[0], n, !fromBack)
	case t.Is(term.Prefixed):
		s.refuse(cutsOpenSize, t)
	case t.Kind != term.Message && t.Kind != term.Public && !givesTwoSecrets:
		s.refuse(cutsAtom, t)
	case t.Size.Min < n:
		s.refuse(cutsOpenSize, t)
	default:
		halves := list(s.terms.Resized(t, builtin.Exactly(n)), s.terms.Resized(t, t.Size.Plus(builtin.Exactly(-n))))
		if fromBack {
			slices.Reverse(halves)
		}
		s.makeInHalves(t, halves)
		s.bind(t, s.terms.Join(halves...))
	}
}

// makeInHalves makes each half of a new secret a secret of its own.
func (s *step) makeInHalves(secret *term.Term, halves []*term.Term) {
	var facts []Fact
	for _, f := range s.Facts {
		if f.Kind != New && f.Kind != Leakable || f.Args[0] != secret {
			facts = append(facts, f)
			continue
		}
		for _, half := range halves {
			facts = append(facts, Fact{Kind: f.Kind, Args: list(half), Stmt: f.Stmt})
		}
	}
	s.Facts = facts
}
