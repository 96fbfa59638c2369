package symex

import (
	"autotam/symex/internal/arith"
	"autotam/symex/internal/cover"
	"autotam/symex/internal/machine"
)

// With an effort of 1, so many laps of a loop and so many states at one location
// are explored as they are.
const (
	exactLaps  = 2
	exactWidth = 48
)

// survey returns every goal that a run of any length can meet, and perhaps more.
// It returns nil if the budget does not suffice.
func survey(m *machine.Machine, effort int, budget int64) goals {
	possible := goals{}
	m.OnFault = func(f machine.Fault, _ *machine.State) { possible[faultGoal(f)] = true }
	table := cover.NewTable(m.Solver)
	crowd, wideners := map[string]int{}, map[string]*cover.Widener{}

	// admit returns the state to explore in place of s, or nil if there is no need.
	admit := func(s *machine.State) *machine.State {
		s, key := table.Trim(s)
		if table.Covers(key) {
			return nil
		}
		table.Add(key)
		location := cover.Location(s)
		if crowd[location]++; crowd[location] <= exactWidth*effort && (s.Laps <= exactLaps*effort || !m.AtLoopHead(s)) {
			return s
		}
		if wideners[location] == nil {
			wideners[location] = table.NewWidener(effort)
		}
		return wideners[location].Widen(s)
	}

	queue := []*machine.State{m.Start()}
	finished := arith.Try(func() {
		for ; len(queue) > 0 && m.Solver.Work < budget; queue = queue[1:] {
			for _, s := range m.Step(queue[0]) {
				for _, e := range s.Trace.Since(nil) {
					possible[eventGoal(e)] = true
				}
				if s.Trace = nil; s.End != machine.Running {
					continue
				}
				if s = admit(s); s != nil {
					queue = append(queue, s)
				}
			}
		}
	})
	if !finished || len(queue) > 0 {
		return nil
	}
	return possible
}
