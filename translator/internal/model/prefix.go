package model

// A value behind its length is one term, whatever its size. So a reader finds the field that a
// writer has made, even if other fields of open size follow. If all lengths are fixed they are plain
// constants, which join their neighbours and make for far smaller terms.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

func (s *step) prefixed() []*term.Term {
	field := s.terms.Apply(term.PrefixedBy(s.stmt.Ints[0]), s.in(0))
	if s.lengthsAreFixed && field.Size.Fixed() {
		return list(s.terms.Spelt(field))
	}
	return list(field)
}

// lengthsAreFixed reports whether no role reads a length, or writes one that can vary.
func lengthsAreFixed(roles []*Role) bool {
	varies := func(s *ir.Stmt) bool {
		return s.Op == builtin.SplitPrefixed || s.Op == builtin.Prefixed && !s.In[0].Size.Fixed()
	}
	return !slices.ContainsFunc(roles, func(r *Role) bool { return slices.ContainsFunc(r.Program.Stmts, varies) })
}

func (s *step) splitPrefixed() []*term.Term {
	symbol := term.PrefixedBy(s.stmt.Ints[0])
	whole := s.in(0)
	parts := whole.Parts()
	switch {
	case parts[0].Kind == term.Apply && parts[0].Symbol == symbol:
		return list(parts[0].Args[0], s.terms.Join(parts[1:]...))
	case whole.Kind == term.Message:
		content := s.unknownPart(whole, 0)
		rest := s.unknownPart(whole, 1)
		s.bind(whole, s.terms.Join(s.terms.Apply(symbol, content), rest))
		return list(content, rest)
	}
	size, ok := s.terms.Apply(symbol, whole).SizeAt(parts[0].Bytes)
	if !ok {
		s.refuse(readsNoLength, whole)
		return nil
	}
	s.narrow(whole, builtin.Size{Min: size, Max: builtin.MaxValue})
	_, rest := s.cut(s.in(0), symbol.Width, false)
	return list(s.cut(rest, size-symbol.Width, false))
}

// unknownPart returns a new variable for a result that is a part of the variable whole.
func (s *step) unknownPart(whole *term.Term, result int) *term.Term {
	out := s.stmt.Out[result]
	size := out.Size.Meet(builtin.Size{Max: whole.Size.Max - s.stmt.Ints[0]})
	return s.terms.Variable(term.Term{Name: out.Var.Name, Size: size, Known: whole.Known})
}

// unifyPrefixed unifies two values of which the first begins with a length.
func (s *step) unifyPrefixed(a, b *term.Term) {
	as := a.Parts()
	bs := b.Parts()
	switch {
	case len(bs) > 0 && as[0].IsLike(bs[0]):
		s.unifyAll(list(as[0].Args[0], s.terms.Join(as[1:]...)), list(bs[0].Args[0], s.terms.Join(bs[1:]...)))
	case as[0].Size.Fixed():
		s.unify(s.terms.Join(s.terms.Spelt(as[0]), s.terms.Join(as[1:]...)), b)
	default:
		s.refuse(cutsOpenSize, a)
	}
}

func beginsWithLength(t *term.Term) bool { return t.Size.Max > 0 && t.Parts()[0].Is(term.Prefixed) }
