package model

// Tests and splits are solved on bytes, not on terms: a variable is cut into new
// ones wherever a boundary falls inside it. Solving ends in one of three ways. It
// succeeds; or the bytes can never fit, and the rule is impossible; or they might
// but the terms cannot say how, and the role is refused.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// A handle follows a term through the bindings of one statement.
type handle int

func (s *step) hold(t *term.Term) handle {
	s.held = append(s.held, t)
	return handle(len(s.held) - 1)
}

func (s *step) never() {
	if !s.stopped() {
		s.Impossible = s.stmt
	}
}

// bind replaces the variable v by t everywhere.
func (s *step) bind(v, t *term.Term) {
	rewrite := s.terms.Rewriter(map[*term.Term]*term.Term{v: t})
	s.rewrite(rewrite)
	s.held = term.Map(s.held, rewrite)
	for name, value := range s.env {
		s.env[name] = rewrite(value)
	}
}

// narrow takes note that t has one of the given sizes, if one variable in it decides that.
func (s *step) narrow(t *term.Term, size builtin.Size) {
	size = size.Meet(t.Size)
	switch {
	case size.Empty():
		s.never()
	case size == t.Size:
	case t.IsVariable():
		s.bind(t, s.terms.Resized(t, size))
	case t.Is(term.Cipher, term.Reversed):
		s.narrow(t.LastArg(), size)
	case t.Is(term.Prefixed):
		s.narrow(t.Args[0], size.Plus(builtin.Exactly(-t.Width)))
	case t.Kind == term.Tuple:
		open := slices.DeleteFunc(slices.Clone(t.Args), func(p *term.Term) bool { return p.Size.Fixed() })
		if len(open) == 1 {
			rest := t.Size.Min - open[0].Size.Min
			s.narrow(open[0], builtin.Size{Min: size.Min - rest, Max: size.Max - rest})
		}
	}
}

// unify makes a and b the same bytes.
func (s *step) unify(a, b *term.Term) {
	if s.stopped() || a == b {
		return
	}
	left := s.hold(a)
	right := s.hold(b)
	s.narrow(a, b.Size)
	s.narrow(s.held[right], s.held[left].Size)
	a = s.held[left]
	b = s.held[right]
	switch {
	case s.stopped() || a == b:
	case a.Bytes != nil && b.Bytes != nil:
		if !bytes.Equal(a.Bytes, b.Bytes) {
			s.never()
		}
	case s.assign(a, b) || s.assign(b, a):
	case beginsWithLength(a):
		s.unifyPrefixed(a, b)
	case beginsWithLength(b):
		s.unifyPrefixed(b, a)
	case len(a.Parts()) != 1 || len(b.Parts()) != 1:
		s.unifyTuples(a, b)
	default:
		s.unifyAtoms(a, b)
	}
}

// expect unifies values with patterns, and notes that the statement made those.
func (s *step) expect(values, patterns []*term.Term) {
	for _, pattern := range patterns {
		s.Values = append(s.Values, Value{Stmt: s.stmt, Result: -1, Term: pattern})
	}
	s.unifyAll(values, patterns)
}

// unifyAll unifies as and bs in pairs.
func (s *step) unifyAll(as, bs []*term.Term) {
	first := len(s.held)
	s.held = slices.Concat(s.held, as, bs)
	for i := range as {
		s.unify(s.held[first+i], s.held[first+len(as)+i])
	}
}

// assign binds v to t if v is a variable that can stand for t, and reports whether it is.
func (s *step) assign(v, t *term.Term) bool {
	if v.Is(term.Reversed) && v.Args[0].IsVariable() && t != v.Args[0] {
		v = v.Args[0]
		t = s.terms.Apply(term.Reversal, t)
	}
	fits := v.Kind == term.Message || v.Kind == term.Public && (t.Unmarked().Kind == term.Public || t.Kind == term.Constant)
	switch {
	case !fits:
		return false
	case !t.Holds(v):
		s.bind(v, t)
	case t.Kind == term.Apply && !t.IsMarked() && !t.Is(term.Prefixed, term.Masked):
		s.suspectSteering(t)
		s.add(Equal, v, t)
	default:
		s.refuse(comparesUnlike, t)
	}
	return true
}

// unifyTuples takes equal pieces off one end of a and b.
func (s *step) unifyTuples(a, b *term.Term) {
	for _, fromBack := range []bool{false, true} {
		x := endSize(a, fromBack)
		y := endSize(b, fromBack)
		n := min(x.Min, y.Min)
		if x.Fixed() && x.Min == n || y.Fixed() && y.Min == n {
			other := s.hold(b)
			pieceA, restA := s.cut(a, n, fromBack)
			piece := s.hold(pieceA)
			rest := s.hold(restA)
			pieceB, restB := s.cut(s.held[other], n, fromBack)
			s.unifyAll([]*term.Term{s.held[piece], s.held[rest]}, []*term.Term{pieceB, restB})
			return
		}
	}
	s.refuse(cutsOpenSize, a)
}

// endSize returns the size of the piece at one end of t.
func endSize(t *term.Term, atBack bool) builtin.Size {
	parts := t.Parts()
	switch {
	case len(parts) == 0:
		return builtin.AnySize
	case atBack:
		return parts[len(parts)-1].Size
	}
	return parts[0].Size
}

// unifyAtoms unifies two terms that are neither tuples nor free to be anything.
func (s *step) unifyAtoms(a, b *term.Term) {
	either := func(f func(t, other *term.Term) bool) bool { return f(a, b) || f(b, a) }
	if !a.IsLike(b) || !a.Is(term.Cipher) || !slices.Equal(a.Args[:term.PlaintextArg], b.Args[:term.PlaintextArg]) {
		s.suspectSteering(a, b)
	}
	switch {
	case a.Is(term.Reversed) && b.Is(term.Reversed):
		s.unify(a.Args[0], b.Args[0])
	case a.IsMarked() || b.IsMarked():
		s.refuse(comparesMarked, a, b)
	case either(func(t, other *term.Term) bool { return t.Class == term.SharedKey && other.IsZeros() }):
		s.wantUnsetKeys()
		s.never()
	case a.Is(term.Masked) != b.Is(term.Masked):
		s.refuse(comparesMasked, a, b)
	case either(func(t, other *term.Term) bool {
		return t.Kind == term.Constant || t.Kind == term.Public && other.Size.Min < builtin.ShortestSecret
	}):
		s.refuse(comparesUnlike, a, b)
	case a.Kind == term.Fresh && b.Kind == term.Fresh:
		s.unifySecrets(a, b)
	case a.PrivateHalf() != nil && b.PrivateHalf() != nil && a.IsLike(b):
		s.unifyAll(a.Args, b.Args)
	case a.Is(term.Exp, term.KEMSecret) || b.Is(term.Exp, term.KEMSecret):
		s.add(Equal, a, b) // they have equations, which are the prover's job
	case a.IsLike(b):
		s.unifyAll(a.Args, b.Args)
	default:
		s.never()
	}
}

func (s *step) suspectSteering(terms ...*term.Term) {
	for _, t := range terms {
		if t.IsSteerable() {
			s.suspect(t)
		}
	}
}

func (s *step) unifySecrets(a, b *term.Term) {
	made := s.Terms(New)
	switch {
	case slices.Contains(made, a) || slices.Contains(made, b):
		s.never()
	case a.Class != b.Class:
		s.add(Equal, a, b)
	default:
		s.bind(b, a)
	}
}
