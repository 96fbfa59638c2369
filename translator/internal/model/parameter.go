package model

// One model stands for every allowed value of the parameters, and each instance may have other
// values. So the model knows no more of an operand than its bounds. Random bytes and numbers are
// public values, decoys are what the attacker could send itself, and a range test lets all pass.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/translator/internal/term"
)

// skip cuts a value at an open place only if the attacker has just supplied it. The attacker then
// supplies the two pieces, which is the same as long as the role has no use for the first.
func (s *step) skip() []*term.Term {
	whole := s.in(0)
	sizes := s.stmt.Sizes(0)
	if sizes.Fixed() {
		_, rest := s.cut(whole, sizes.Min, false)
		return list(rest)
	}
	if whole.Kind != term.Message || !slices.Contains(s.terms.Join(s.Terms(Received)...).Parts(), whole) {
		s.refuse(skipsOpenSize, whole)
		return nil
	}
	skipped := s.terms.Variable(term.Term{Name: "skipped", Size: sizes})
	rest := s.result(term.Message, term.Other)
	s.bind(whole, s.terms.Join(skipped, rest))
	s.add(Skipped, skipped)
	s.suggest(skipped, make([]byte, defaultSpan(s.stmt.Operands[0]).Low))
	return list(rest)
}

// checkSkips refuses a rule that does anything with the bytes that it skips.
func (s *step) checkSkips() {
	for _, skip := range s.All(Skipped) {
		uses := func(f Fact) bool {
			isNote := f.Kind == Received || f.Kind == Skipped || f.Kind == Suits
			return !isNote && slices.Contains(term.Subterms(f.Args...), skip.Args[0])
		}
		if skip.Args[0].Kind != term.Message || slices.ContainsFunc(s.Facts, uses) {
			s.stmt = skip.Stmt
			s.refuse(usesSkipped)
		}
	}
}

func (s *step) requireInRange() []*term.Term {
	n := s.in(0)
	operand := s.stmt.Operands[0]
	if n.Bytes != nil && !operand.Hull().Has(param.Number(n.Bytes)) {
		s.never()
	}
	example := make([]byte, min(n.Size.Max, s.stmt.Op.Spec().Operand(0).Size.Max))
	param.PutNumber(example, defaultSpan(operand).Low)
	s.suggest(n, example)
	return nil
}

// suggest notes bytes for t that pass the present statement if the parameters have their defaults.
func (s *step) suggest(t *term.Term, example []byte) { s.add(Suits, t, s.terms.Constant(example)) }

func defaultSpan(o param.Operand) param.Span { return param.Values(nil).Span(o) }

// OpenOperand returns an operand of the roles that a single run cannot stand for, since a parameter
// or chance decides it. Those of decoys do not count.
func (m *Model) OpenOperand() (operand param.Operand, found bool) {
	for _, role := range m.Roles {
		for _, s := range role.Program.Stmts {
			if len(s.Operands) > 0 && s.Op.Spec().Class != builtin.Emit && isOpen(s) {
				return s.Operands[0], true
			}
		}
	}
	return param.Operand{}, false
}

func isOpen(s *ir.Stmt) bool {
	o := s.Operands[0]
	return !o.Hull().Fixed() && (!o.IsLiteral() || s.Op != builtin.RequireInRange)
}
