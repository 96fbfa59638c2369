package describe

import (
	"slices"

	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
)

// Warnings lists what the language allows, but an author is unlikely to mean.
func Warnings(prog *ir.Program) diag.List {
	var list diag.List
	warn := func(pos text.Pos, message, hint string) { list.Add(pos, "warning: "+message, hint) }
	for _, s := range prog.States {
		switch {
		case !s.Reachable:
			warn(s.Pos, "no run reaches state "+s.Name, "add a transition to it, or remove it")
		case len(s.Transitions) == 0 && s != prog.Done:
			warn(s.Pos, "a run that reaches state "+s.Name+" fails, since no transition leaves it", "only DONE ends a run well")
		}
		empty := slices.IndexFunc(s.Transitions, func(t *ir.Transition) bool { return len(t.Body) == 0 })
		if empty >= 0 && empty+1 < len(s.Transitions) {
			warn(s.Transitions[empty+1].Pos, "this transition is never tried",
				"the empty one at "+s.Transitions[empty].Pos.Short()+" always completes; put it last")
		}
	}
	for _, t := range prog.Transitions {
		if t.From == prog.Done {
			warn(t.Pos, "this transition is never tried", "a run ends after DONE")
		}
	}
	slices.SortStableFunc(list, func(a, b diag.Diagnostic) int { return a.Pos.Compare(b.Pos) })
	return list
}
