package model

// Most statements mean one thing. Some mean one of several, such as an HMAC whose key
// may be long or short. The edge is then run once for each combination, and each run
// gives a rule.

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// mostCases bounds the rules of one edge.
const mostCases = 256

// A freedom is a set of ways in which the attacker can make a statement behave unlike a
// free function. A statement gets cases for them only where the audit finds that they
// could matter, since each slows the prover and can give rise to a false attack.
type freedom uint8

const (
	anyCiphertext  freedom = 1 << iota // under a known key
	anyTag                             // under a known key
	anyPair                            // both at once, for a decryption
	otherSignature                     // under a known private key
	unsetKey                           // a pre-shared key of zeros
	cutDigest                          // pieces of a digest, which those of a constant one may meet
)

func freedomFor(t *term.Term) freedom {
	switch {
	case t.Is(term.Sign):
		return otherSignature
	case !t.IsSteerable():
		return 0
	case t.Is(term.Cipher):
		return anyCiphertext
	}
	return anyTag
}

// runCases runs e in each of its cases. It leaves out those that are impossible,
// unless all are.
func (b *builder) runCases(g *graph, e *edge) []*step {
	var steps []*step
	for pending := [][]int{nil}; len(pending) > 0; pending = pending[1:] {
		s := b.run(g, e, pending[0])
		for i := len(pending[0]); i < len(s.options); i++ {
			for other := 1; other < s.options[i]; other++ {
				pending = append(pending, append(slices.Clone(s.choices[:i]), other))
			}
		}
		steps = append(steps, s)
		if len(steps) > mostCases {
			s.errs.Add(s.Pos(), tooManyCases.message, tooManyCases.hint)
			return []*step{s}
		}
	}
	possible := slices.DeleteFunc(slices.Clone(steps), func(s *step) bool { return s.Impossible != nil })
	if len(possible) == 0 {
		return steps[:1]
	}
	return possible
}

// choose returns which of n cases this run takes. The first is the ordinary one.
func (s *step) choose(n int) int {
	i := len(s.options)
	s.options = append(s.options, n)
	if i == len(s.choices) {
		s.choices = append(s.choices, 0)
	}
	return s.choices[i]
}

// suspect asks for the extra cases of whichever statements may have made t. It is for a
// test that is decided within one step, where the audit no longer sees it.
func (s *step) suspect(t *term.Term) {
	if freedomFor(t) != 0 {
		s.want(t, s.Role.Program.Stmts, freedomFor(t))
	}
}

// want asks for a freedom for those of stmts that can make or test terms like t.
func (b *builder) want(t *term.Term, stmts []*ir.Stmt, f freedom) {
	for _, stmt := range stmts {
		if stmt.Op == t.Op || stmt.Op.Spec().Partner == t.Op {
			b.wanted[stmt] |= f
		}
	}
}

// wantUnsetKeys asks for a case in which a pre-shared key is zeros, for all statements at once.
func (b *builder) wantUnsetKeys() {
	for _, role := range b.Roles {
		for _, s := range role.Program.Stmts {
			if len(s.Out) > 0 && originOf(ir.Def{Stmt: s}) == builtin.SharedKey {
				b.wanted[s] |= unsetKey
			}
		}
	}
}

// anyHas reports whether some statement has the freedom.
func anyHas(freedoms map[*ir.Stmt]freedom, wanted freedom) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(freedoms)), func(f freedom) bool { return f&wanted != 0 })
}
