package model

// The theory has no algebra of exclusive or. It has one of a secret with a value that the attacker
// has, as a function that gives the secret away. That is exact if the secret is one piece that nobody
// can choose: then two such results are equal only if both their operands are.

import (
	"slices"

	"autotam/translator/internal/term"
)

func (s *step) mask() []*term.Term {
	s.narrow(s.in(0), s.in(1).Size)
	s.narrow(s.in(1), s.in(0).Size)
	if s.stopped() {
		return nil
	}
	secret := s.in(0)
	mask := s.in(1)
	known := s.knowledge()
	isNew := func(t *term.Term) bool { return slices.Contains(s.Terms(New), t) }
	if known.Derives(secret) || !known.Derives(mask) && isNew(secret) && !isNew(mask) {
		secret, mask = mask, secret
	}
	if !known.Derives(secret) {
		return list(s.maskSecret(secret, mask))
	}
	both := s.terms.Join(secret, mask)
	switch {
	case both.Bytes != nil:
		return s.literal()
	case slices.ContainsFunc(both.Parts(), func(part *term.Term) bool { return part.Bytes == nil && part.Unmarked().Kind != term.Public }):
		return s.chosen()
	}
	return s.public()
}

// In its second case the attacker has the secret, and gets any result by the choice of the mask.
func (s *step) maskSecret(secret, mask *term.Term) *term.Term {
	if mask.IsZeros() {
		return secret
	}
	if !isSolid(secret) && secret.Kind != term.Message {
		s.refuse(masksOtherValue, secret)
	}
	s.add(Masks, mask)
	isChosen := func(part *term.Term) bool { return isChoice(part) || part.Unmarked().IsSteerable() }
	if slices.ContainsFunc(mask.Leaves(), isChosen) && s.choose(2) == 1 {
		s.demand(secret)
		return s.anyLike(secret, s.stmt.Out[0].Var.Name)
	}
	return s.terms.Apply(term.Symbol{Func: term.Masked, Op: s.stmt.Op}, secret, mask)
}

func isSolid(t *term.Term) bool { return t.Kind == term.Fresh || t.IsDerived() || t.Is(term.Slice) }

// checkMasks refuses a mask that the attacker may lack when the step is over.
func (s *step) checkMasks() {
	for _, f := range s.All(Masks) {
		if !s.knowledge().Derives(f.Args[0]) {
			s.stmt = f.Stmt
			s.refuse(masksWithSecret)
		}
	}
}

// checkMasked adds a gap for each exclusive or that takes, or goes into, what a state has hidden from the step.
func (a *auditor) checkMasked() {
	for _, t := range a.guarded {
		if t.Is(term.Masked) && !isSolid(t.Args[0]) {
			a.addGap(maskedOtherValue, t, t.Args[0])
		}
		for i, arg := range t.Args {
			if arg.Is(term.Masked) && t.Operand(i).Use.Is(halves) {
				a.addGap(maskedKey, t, arg)
			}
		}
	}
}
