package symex

import (
	"maps"

	"autotam/dsl/ir"
	"autotam/symex/internal/machine"
)

// A goal is something that a run may do: reach a statement, take a transition, or
// commit a fault at a statement or in a state.
type goal struct {
	fault      machine.FaultKind
	stmt       *ir.Stmt
	state      *ir.State
	transition *ir.Transition
}

// goals is a set of them.
type goals map[goal]bool

func faultGoal(f machine.Fault) goal { return goal{fault: f.Kind, stmt: f.Stmt, state: f.State} }

func eventGoal(e *machine.Event) goal { return goal{stmt: e.Stmt, transition: e.Transition} }

// within removes from g the goals that other lacks, and returns g. A nil other removes none.
func (g goals) within(other goals) goals {
	if other != nil {
		maps.DeleteFunc(g, func(each goal, _ bool) bool { return !other[each] })
	}
	return g
}
