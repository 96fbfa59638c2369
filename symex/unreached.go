package symex

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
)

// unreached returns a finding for each state that no witness enters, and for each
// transition out of the others that none takes.
func (s *search) unreached(possible goals) []Finding {
	var findings []Finding
	shown := entered(s.Program, s.met)
	allowed := entered(s.Program, possible)
	for _, state := range s.Program.States {
		if !shown[state] {
			findings = append(findings, stateFinding(state, allowed[state]))
			continue
		}
		before := len(findings)
		for _, t := range state.Transitions {
			if !s.met[goal{transition: t}] {
				findings = append(findings, s.untaken(t, possible))
			}
		}
		// A state without transitions has none to answer for its statements.
		missed := func(stmt *ir.Stmt) bool { return !s.met[goal{stmt: stmt}] }
		stmts := slices.Concat(state.Output, state.Input)
		i := slices.IndexFunc(stmts, missed)
		if i >= 0 && len(findings) == before {
			findings = append(findings, stmtFinding(stmts[i], possible[goal{stmt: stmts[i]}]))
		}
	}
	return findings
}

// untaken explains a transition that no witness takes.
func (s *search) untaken(t *ir.Transition, possible goals) Finding {
	if possible[goal{transition: t}] {
		return undecidedTransitionFinding(t)
	}
	// Where it would complete if it were tried first, an earlier one shadows it.
	position := slices.Index(t.From.Transitions, t)
	var finding *Finding
	arith.Try(func() {
		for _, arrival := range s.arrivals[t.From] {
			for _, completed := range s.attempt(arrival, position) {
				end := s.firstTaken(arrival, completed, position)
				if end != nil {
					finding = s.illustrate(shadowedFinding(t, end.Trace.Transition), end)
					return
				}
			}
		}
	})
	if finding != nil {
		return *finding
	}
	var blocker *ir.Stmt
	for _, stmt := range t.Body {
		if possible[goal{stmt: stmt}] {
			blocker = stmt
		}
	}
	return *s.illustrate(transitionFinding(t, blocker), s.failures[blocker])
}

// quietly is Step without faults, for states that no run need reach.
func (s *search) quietly(state *machine.State) []*machine.State {
	m := *s.Machine
	m.OnFault = func(machine.Fault, *machine.State) {}
	return slices.DeleteFunc(m.Step(state), func(next *machine.State) bool { return next.Watched.Stmt != nil })
}

// attempt returns the ways in which a transition completes if it is tried at once.
func (s *search) attempt(arrival *machine.State, position int) []*machine.State {
	skipped := *arrival
	skipped.Threads = slices.Clone(arrival.Threads)
	skipped.Threads[arrival.Active()].Index = position
	return slices.DeleteFunc(s.quietly(&skipped), func(next *machine.State) bool {
		return next.Trace.Transition == nil
	})
}

// firstTaken returns a run that takes one of the first limit transitions of a state,
// on the inputs that let a later one complete. It returns nil if it finds none.
func (s *search) firstTaken(arrival, completed *machine.State, limit int) *machine.State {
	alike := *arrival
	alike.Facts = completed.Facts
	alike.Verdicts = completed.Verdicts
	alike.Load = completed.Load
	const mostSteps = 1000
	stack := []*machine.State{&alike}
	for steps := 0; len(stack) > 0 && steps < mostSteps; steps++ {
		from := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		for _, next := range s.quietly(from) {
			if next.Trace.Transition != nil {
				return next
			}
			if next.End == machine.Running && next.Threads[next.Active()].Index < limit {
				stack = append(stack, next)
			}
		}
	}
	return nil
}

// illustrate gives a finding the path that leads to end, if there is one.
func (s *search) illustrate(f Finding, end *machine.State) *Finding {
	if end != nil {
		if model, answer := s.Solver.Solve(end.Facts); answer == solver.Possible {
			f.Path, f.Witness = s.narrate(end.Trace.Since(nil), model)
		}
	}
	return &f
}

// remember keeps what unreached needs of a state: a few arrivals at the first
// transition of each state, and one failure of each statement.
func (s *search) remember(state *machine.State) {
	e := state.Trace
	if e != nil && e.Failed && s.failures[e.Stmt] == nil {
		s.failures[e.Stmt] = state
	}
	i := state.Active()
	if state.End == machine.Running && i >= 0 {
		const kept = 16
		t := state.Threads[i]
		if t.Stage == machine.Trying && t.Index == 0 && len(s.arrivals[t.State]) < kept {
			s.arrivals[t.State] = append(s.arrivals[t.State], state)
		}
	}
}
