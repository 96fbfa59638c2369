package model

// A tag is a sum with one summand for each block that it covers. So whoever has the key, and a say
// in one block, can make up for any change in the other blocks that they know. The tag then is that
// of another message with the same secrets in the same places, which the attacker need not learn.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// shiftTag returns the tag of such another message, if this is the case for that. pliable holds
// the operands whose bytes the attacker may vary.
func (s *step) shiftTag(a aead, pliable builtin.Use) (*term.Term, bool) {
	operands := list(a.associatedData)
	if pliable.Is(builtin.Plaintext) {
		operands = append(operands, a.plaintext)
	}
	known := s.knowledge()
	covered := slices.Concat(a.plaintext.Leaves(), a.associatedData.Leaves())
	hidesSome := slices.ContainsFunc(covered, func(part *term.Term) bool { return !known.Derives(part) })
	if s.granted[s.stmt]&anyTag == 0 || len(covered) < 2 || !hidesSome || !slices.ContainsFunc(operands, isPliable) || s.choose(2) == 0 {
		return nil, false
	}
	s.demand(a.key, a.nonce)
	other := a
	other.associatedData = s.varyKnown(a.associatedData, known)
	if pliable.Is(builtin.Plaintext) {
		other.plaintext = s.varyKnown(a.plaintext, known)
	}
	_, tag := s.seal(other)
	return tag, true
}

// varyKnown returns t with the attacker's choice in the place of each part that the attacker has.
// A part that it may have gives two cases.
func (s *step) varyKnown(t *term.Term, known *term.Knowledge) *term.Term {
	return s.terms.Join(term.Map(t.Parts(), func(part *term.Term) *term.Term {
		if part.Is(term.Prefixed) {
			return s.terms.Apply(part.Symbol, s.varyKnown(part.Args[0], known))
		}
		if !known.Derives(part) && (!isPliable(part) || s.choose(2) == 0) {
			return part
		}
		s.demand(part)
		return s.anyLike(part, "other")
	})...)
}
