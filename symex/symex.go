// Package symex tests a role on every input at once.
//
// Two explorations share one symbolic machine:
//
//   - The over-approximation widens states until every loop closes. Whatever it does
//     not meet cannot happen in a run of any length.
//   - The search never widens. Whatever it meets comes with a witness, which is
//     replayed on the compiled interpreter.
//
// They take turns, each time with more effort, until the search has met all that the
// over-approximation allows. If the budget runs out first, the difference is reported
// as undecided.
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
	possible := overApproximate(search, budget)
	report := search.report(possible, replayedAll)
	report.Time = time.Since(began)
	return report
}

// overApproximate returns the goals that may be possible, or nil if it runs out of
// budget before it can tell. It takes turns with the search, and narrows its answer
// until the search has met every goal in it.
func overApproximate(search *search, budget int64) goals {
	var possible goals
	var earlierWork int64 // that of the over-approximations that have finished
	current := newOverApproximation(search.Role, 1)
	for search.mismatch == nil && (possible == nil || !search.hasMet(possible)) {
		work := earlierWork + current.Solver.Work
		stopped := work >= budget || current.effort > maxEffort || current.overflowed
		searchIsNext := possible != nil && search.Solver.Work < budget && (stopped || search.Solver.Work <= work)
		switch {
		case searchIsNext && !search.exhausted():
			search.advance()
		case stopped:
			return possible
		case len(current.queue) > 0:
			current.advance()
		default:
			possible = current.met.within(possible)
			earlierWork = work
			current = newOverApproximation(search.Role, current.effort*effortFactor)
		}
	}
	return possible
}

const (
	effortFactor = 3
	// maxEffort lets the search go round a loop often enough to fill a datagram byte by byte.
	maxEffort = 1 << 16
)

func newMachine(role *machine.Role, ifUndecided solver.Answer) *machine.Machine {
	return &machine.Machine{Role: role, Solver: &solver.Solver{Pool: &term.Pool{}}, IfUndecided: ifUndecided}
}
