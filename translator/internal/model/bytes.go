package model

// The builtins that move bytes about.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

// mostParts bounds a tuple.
const mostParts = 256

// literal works out a statement whose arguments are constants.
func (s *step) literal() []*term.Term {
	var in [][]byte
	for _, t := range s.inputs() {
		in = append(in, t.Bytes)
	}
	results, ok := reference.Eval(s.stmt, in...)
	if !ok {
		s.never()
		return nil
	}
	return list(s.terms.Constant(results[0]))
}

func (s *step) concat() []*term.Term {
	joined := s.terms.Join(s.inputs()...)
	switch {
	case joined.Size.Min > builtin.MaxValue:
		s.never()
	case len(joined.Parts()) > mostParts:
		s.refuse(tooManyParts)
	}
	return list(joined)
}

func (s *step) split() []*term.Term {
	front, back, _ := s.stmt.Cut()
	pieces := make([]handle, len(s.stmt.Out))
	rest := s.in(0)
	take := func(i, n int, fromBack bool) {
		var piece *term.Term
		piece, rest = s.cut(rest, n, fromBack)
		pieces[i] = s.hold(piece)
	}
	for i, n := range front {
		take(i, n, false)
	}
	for i, n := range slices.Backward(back) {
		take(len(front)+1+i, n, true)
	}
	pieces[len(front)] = s.hold(rest)
	results := make([]*term.Term, len(pieces))
	for i, piece := range pieces {
		results[i] = s.held[piece]
	}
	return results
}

func (s *step) sizeOf() []*term.Term {
	size := s.in(0).Size
	if !size.Fixed() {
		return s.public()
	}
	results, _ := reference.Eval(s.stmt, make([]byte, size.Min))
	return list(s.terms.Constant(results[0]))
}

func (s *step) pad() []*term.Term {
	// What follows a length and its content cannot be taken for a part of them.
	if parts := s.in(0).Parts(); len(parts) > 0 && parts[len(parts)-1].Is(term.Prefixed) {
		const most = 15
		return list(s.terms.Join(s.in(0), s.terms.Variable(term.Term{Kind: term.Public, Name: "padding", Size: builtin.Size{Max: most}})))
	}
	return list(s.terms.Apply(term.Symbol{Func: term.Padded, Op: s.stmt.Op}, s.in(0)))
}

func (s *step) reverse() []*term.Term { return list(s.terms.Apply(term.Reversal, s.in(0))) }

func (s *step) pad16() []*term.Term {
	t := s.in(0)
	if !t.Size.Fixed() {
		return s.pad()
	}
	return list(s.terms.Join(t, s.terms.Constant(make([]byte, builtin.Padded(t.Size.Min, 0)-t.Size.Min))))
}

// The model has no arithmetic. Whoever sees n + 1 knows n, and whoever chose n
// chose n + 1, so the attacker gets both powers unless n is public anyway.
func (s *step) increment() []*term.Term {
	n := s.in(0)
	switch {
	case n.Bytes != nil:
		return s.literal()
	case n.Unmarked().Kind == term.Public:
		return s.public()
	case !s.knowledge().Derives(n):
		s.refuse(incrementsSecret, n)
	}
	next := s.chosen()
	// Equal successors have equal predecessors. But a term also stands for its mirror image, of which that is not true.
	if !slices.ContainsFunc(s.Roles, reverses) {
		s.add(Means, s.word(SuccessorLabel), next[0], n)
	}
	return next
}

func reverses(r *Role) bool {
	return slices.ContainsFunc(r.Program.Stmts, func(s *ir.Stmt) bool { return s.Op == builtin.Reverse })
}
