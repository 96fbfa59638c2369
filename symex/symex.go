// Package symex tests a role on every input at once.
//
// Two explorations share one symbolic machine. The survey widens states until every
// loop closes, so whatever it does not meet cannot happen in a run of any length.
// The search never widens, so whatever it meets comes with a witness, which is
// replayed on the compiled interpreter. They take turns, each time with more effort,
// until the search has met all that the survey allows. If the budget runs out
// first, the difference is reported as undecided.
package symex

import (
	"time"

	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// DefaultBudget is the Budget of the zero Options.
const DefaultBudget = 20

// Options adjust Explore.
type Options struct {
	// Budget bounds the work of each of the two explorations, in millions of
	// operations. It counts no time, so a report is the same on every machine.
	Budget int
}

// Explore runs a role symbolically and reports what can go wrong.
func Explore(prog *ir.Program, options Options) *Report {
	began := time.Now()
	budget := int64(options.Budget) * 1e6
	if budget <= 0 {
		budget = DefaultBudget * 1e6
	}
	search := newSearch(newMachine(machine.NewRole(prog), solver.Impossible), vm.Compile(prog))
	replayedAll := search.everyPath(budget)
	report := search.report(settle(search, budget), replayedAll)
	report.Time = time.Since(began)
	return report
}

// settle takes turns between surveys and the search, until the search has met every
// goal that is possible or the budget is spent. It returns those goals, or nil if
// no survey has finished.
func settle(search *search, budget int64) goals {
	var possible goals
	var earlier int64 // the work of the surveys that have finished
	survey := newSurvey(search.Role, 1)
	for search.mismatch == nil && (possible == nil || !search.hasMet(possible)) {
		surveyed := earlier + survey.Solver.Work
		stopped := surveyed >= budget || survey.effort > maxEffort || survey.overflowed
		searchNext := possible != nil && search.Solver.Work < budget && (stopped || search.Solver.Work <= surveyed)
		switch {
		case searchNext && search.advance():
		case stopped:
			return possible
		case survey.advance():
		default:
			possible = survey.met.within(possible)
			earlier = surveyed
			survey = newSurvey(search.Role, survey.effort*effortFactor)
		}
	}
	return possible
}

const (
	effortFactor = 3
	// maxEffort lets the search go round a loop often enough to fill a datagram byte by byte.
	maxEffort = 1 << 16
)

func newMachine(role *machine.Role, doubt solver.Answer) *machine.Machine {
	return &machine.Machine{Role: role, Solver: &solver.Solver{Pool: &term.Pool{}}, Doubt: doubt}
}
