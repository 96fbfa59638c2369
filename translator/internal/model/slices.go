package model

// A digest can be cut. Each piece is a function of the whole, so whoever has the whole has the
// pieces. Nobody can go the other way in the theory, and the audit makes sure that nobody needs to.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// collisionFree is the size from which two pieces of digests are out of reach of a birthday search.
const collisionFree = 16

// givesSlices reports whether the pieces of t are functions of it. Those of a digest of constants are
// plain constants, unless a role cuts some other digest, which may be the same one.
func (s *step) givesSlices(t *term.Term) bool {
	isDigest := t.IsDerived() && t.Size.Fixed() || t.Is(term.Slice)
	return isDigest && (t.Bytes == nil || anyHas(s.granted, cutDigest))
}

// slices returns the front and the back of t, with n bytes at the given end.
func (s *step) slices(t *term.Term, n int, fromBack bool) []*term.Term {
	size := t.Size.Min
	if fromBack {
		n = size - n
	}
	return list(s.slice(t, 0, n), s.slice(t, n, size))
}

func (s *step) slice(t *term.Term, from, to int) *term.Term {
	piece := s.terms.Slice(t, from, to)
	switch {
	case !piece.IsShort():
		s.wanted[s.stmt] |= cutDigest
		return piece
	case piece.Bytes != nil:
		return s.terms.Constant(piece.Bytes)
	}
	guess := s.terms.Variable(term.Term{Kind: term.Public, Name: "piece", Size: piece.Size})
	s.add(Shortened, guess, piece)
	return guess
}

// checkSlices adds a gap for each digest or piece that is in use, and that the attacker may put together from others.
func (a *auditor) checkSlices() {
	inUse := a.usedWhole()
	for _, t := range a.guarded {
		if !inUse[t] || !t.IsDerived() && !t.Is(term.Slice) {
			continue
		}
		if piece := a.reassembles(t); piece != nil {
			a.addGap(reassembled, t, piece)
		}
	}
}

// usedWhole returns the terms that the roles do more with than to cut them.
func (a *auditor) usedWhole() map[*term.Term]bool {
	var roots []*term.Term
	for _, h := range a.histories {
		roots = append(roots, h.last().Terms(observed...)...)
		roots = append(roots, termsOf(h.rules, Received)...)
	}
	used := map[*term.Term]bool{}
	for _, t := range term.Subterms(roots...) {
		if !t.Is(term.Slice) {
			roots = append(roots, t.Args...)
		}
	}
	for _, t := range roots {
		used[t] = true
	}
	return used
}

// reassembles returns one of the pieces that may leave too little of t to be secret, or nil.
func (a *auditor) reassembles(t *term.Term) *term.Term {
	whole, from, to := t.Whole()
	hidden := slices.Repeat([]bool{true}, to-from)
	var culprit *term.Term
	for _, piece := range a.shown {
		other, start, end := piece.Whole()
		if !piece.Is(term.Slice) || piece.IsLike(t) || end <= from || start >= to ||
			!a.meeting().Equate(overlap.On(overlap.Left, whole), overlap.On(overlap.Right, other)) {
			continue
		}
		clear(hidden[max(start, from)-from : min(end, to)-from])
		culprit = piece
	}
	if len(slices.DeleteFunc(hidden, func(is bool) bool { return !is })) >= builtin.ShortestSecret {
		return nil
	}
	return culprit
}

// assumeNoCollisions notes each piece in use that is long enough to be secret, and short enough to collide.
func (b *builder) assumeNoCollisions() {
	for _, r := range b.Rules() {
		shown := term.Subterms(r.Terms(append(observed, To)...)...)
		for _, v := range r.Values {
			if t := v.Term; v.Stmt != nil && t.Is(term.Slice) && v.Stmt.Op == t.Op && t.Width < collisionFree && slices.Contains(shown, t) {
				b.assume(v.Stmt, fmt.Sprintf("nobody finds two digests that agree in these %d bytes", t.Width))
			}
		}
	}
}
