package soundness

import (
	"bytes"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// An encryption is a call in a step.
type encryption struct {
	conform.Call
	step  *conform.Step
	index int // of the step
}

func (e encryption) operands(uses ...builtin.Use) [][]byte {
	var values [][]byte
	for _, use := range uses {
		values = append(values, e.In[e.Stmt.Op.Spec().Find(use)])
	}
	return values
}

// A reuse is two encryptions of different messages with one cipher, one key and one nonce.
type reuse struct{ first, second encryption }

// reuses returns those of the play, in the order in which they happen.
func (s *search) reuses() []reuse {
	var found []reuse
	var earlier []encryption
	for i, step := range s.steps {
		for _, call := range step.Calls {
			if call.Stmt.Op.Spec().Scheme != builtin.Encryption {
				continue
			}
			e := encryption{call, step, i}
			for _, old := range earlier {
				sameStream := e.Stmt.Op == old.Stmt.Op && e.shares(old, builtin.CipherKey, builtin.Nonce)
				if sameStream && !e.shares(old, builtin.Plaintext, builtin.AssociatedData) {
					found = append(found, reuse{old, e})
				}
			}
			earlier = append(earlier, e)
		}
	}
	return found
}

func (e encryption) shares(other encryption, uses ...builtin.Use) bool {
	return slices.EqualFunc(e.operands(uses...), other.operands(uses...), bytes.Equal)
}

// hidesKeyStream reports whether the attacker lacks the key or the nonce of r.
func (s *search) hidesKeyStream(r reuse) bool {
	return slices.ContainsFunc(r.first.operands(builtin.CipherKey, builtin.Nonce), func(b []byte) bool { return !s.Knows(b) })
}

// mayRevealNonce reports whether the theory lists r, and the attacker lacked the nonce until then.
func (s *search) mayRevealNonce(r reuse) bool {
	return s.isListed(r) && !s.KnewBefore(r.second.step, r.second.operands(builtin.Nonce)[0])
}

// isListed reports whether the theory has a lemma about r's statements.
func (s *search) isListed(r reuse) bool {
	return slices.ContainsFunc(s.model.Reuses, func(listed *model.Reuse) bool {
		return listed.First == r.first.Stmt && listed.Second == r.second.Stmt || listed.First == r.second.Stmt && listed.Second == r.first.Stmt
	})
}

// report claims that the model lists r and the trace shows it, or else that the model's
// attacker has the key stream.
func (s *search) report(r reuse) claim {
	detail := fmt.Sprintf("%s in step %d and %s in step %d share a key and a nonce",
		r.first.Stmt.Pos.Short(), r.first.index, r.second.Stmt.Pos.Short(), r.second.index)
	return claim{Nonces, detail, func(then goal) bool {
		const message = term.PlaintextArg
		one := s.encrypted(r.first)
		other := s.encrypted(r.second)
		differ := func() bool { return !allEqual(one[message:], other[message:]) && then() }
		if s.isListed(r) && s.unifyAll(one[:message], other[:message], func() bool { return s.settle(differ) }) {
			return true
		}
		return s.learn(&node{kind: pair, args: one[:message]}, then)
	}}
}

// encrypted returns what the trace has for the operands of e.
func (s *search) encrypted(e encryption) []*node {
	f := s.applied[e.index]
	facts := f.Rule.All(model.Encrypted)
	return f.all(facts[slices.IndexFunc(facts, func(fact model.Fact) bool { return fact.Stmt == e.Stmt })].Args)
}
