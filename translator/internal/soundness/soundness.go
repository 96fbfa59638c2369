// Package soundness checks that a model allows what really happens to its roles. It is for tests.
//
// Package conform finds the rules that fit each step of a play. This package then looks for a
// trace that is made of those rules as the theory shows them. It takes the steps in order
// (trace.go), unifies each state's fact with the one before (unify.go), and lets the model's
// attacker make each input from the outputs so far (derive.go). The real bytes only tell it
// which output to try.
//
// An input stays a variable until a test gives it a form. So the model's attacker may spell
// what it makes in any way, and equal bytes need equal terms only where it cannot help itself.
//
// Last, whatever in the play breaks a lemma must break it in some such trace (claims.go).
package soundness

import (
	"errors"
	"fmt"
	"slices"

	"autotam/translator/internal/adversary"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// A Clause is one part of what the model promises.
type Clause string

// The clauses.
const (
	Conformance Clause = "a step has no rule that gives its bytes"
	Trace       Clause = "the run is no trace of the model"
	Secrecy     Clause = "the model keeps a secret that the attacker has"
	Agreement   Clause = "the model takes different bytes for equal"
	Injectivity Clause = "the model takes equal bytes for different"
	Nonces      Clause = "the model misses a reuse of a nonce"
	Tests       Clause = "the theory drops a test"
)

// A Finding is a broken clause.
type Finding struct {
	Clause Clause
	Detail string
}

func (f *Finding) Error() string { return string(f.Clause) + ": " + f.Detail }

// ErrUndecided means that the check has given up, most often as there are too many traces to try.
var ErrUndecided = errors.New("the play cannot be checked")

// Check returns nil if m allows all that has happened in play. Its other results are a
// *Finding and ErrUndecided.
func Check(m *model.Model, play *adversary.Play) error {
	misfit := play.World.Err()
	switch {
	case misfit == nil:
	case slices.ContainsFunc(play.World.Steps, func(step *conform.Step) bool { return step.Run.PadsInTwoWays() }):
		return ErrUndecided
	default:
		return &Finding{Conformance, misfit.Error()}
	}
	s := newSearch(m, play)
	claims := s.claims()
	found := false
	s.extend(func() bool {
		found = true
		claims = slices.DeleteFunc(claims, func(c claim) bool { return c.shown(func() bool { return true }) })
		return len(claims) == 0
	})
	switch {
	case s.spend():
		return ErrUndecided
	case !found && s.isJudged():
		return &Finding{Trace, fmt.Sprintf("at %s, %s", s.name(s.furthest-1), s.obstacle)}
	case found && len(claims) > 0:
		return &Finding{claims[0].clause, claims[0].detail}
	}
	return nil
}

// CheckTests looks the other way, at whether the theory allows too much. It returns a *Finding
// if a rule leaves out a premise that ties a value to another.
func CheckTests(m *model.Model) error {
	for _, r := range m.Rules() {
		var state, shown, inputs []*term.Term
		for _, f := range r.All(model.From) {
			state = f.Args
			shown = f.Shown()
		}
		for _, f := range r.All(model.In, model.Chosen) {
			inputs = append(inputs, f.Args[0])
			if f.Idle && !f.Args[0].Known && slices.Contains(term.Subterms(state...), f.Args[0]) {
				return &Finding{Tests, fmt.Sprintf("the rule at %s does not ask for %s, which must come from the network", r.Pos().Short(), f.Args[0].Name)}
			}
		}
		for i, t := range state {
			others := term.Subterms(slices.Concat(state[:i], state[i+1:], inputs)...)
			tested := !t.IsVariable() || slices.Contains(others, t) && !t.Known
			if tested && !slices.Contains(shown, t) {
				return &Finding{Tests, fmt.Sprintf("the rule at %s does not take value %d of its state", r.Pos().Short(), i)}
			}
		}
	}
	return nil
}
