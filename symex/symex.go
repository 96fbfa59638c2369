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
const DefaultBudget = 10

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
	role := machine.NewRole(prog)
	search := newSearch(newMachine(role, solver.Impossible), vm.Compile(prog))
	var possible goals // nil until a survey has finished
	surveyed := int64(0)
	for effort := 1; ; effort *= 4 {
		m := newMachine(role, solver.Possible)
		if found := survey(m, effort, budget-surveyed); found != nil {
			possible = found.within(possible)
		}
		surveyed += m.Solver.Work
		search.deepen(effort, budget, possible)
		settled := possible != nil && search.met.holds(possible)
		if settled || search.mismatch != nil || surveyed >= budget && search.over(budget) || effort >= maxEffort {
			break
		}
	}
	report := search.report(possible)
	report.Time = time.Since(began)
	return report
}

// maxEffort lets the search go round a loop often enough to fill a datagram byte by byte.
const maxEffort = 1 << 16

func newMachine(role *machine.Role, doubt solver.Answer) *machine.Machine {
	return &machine.Machine{Role: role, Solver: &solver.Solver{Pool: &term.Pool{}}, Doubt: doubt}
}
