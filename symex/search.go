package symex

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/cover"
	"autotam/symex/internal/machine"
)

// A search follows real paths from START, the shortest first, and replays them.
type search struct {
	*machine.Machine
	code  *vm.Code
	table *cover.Table

	queue    []*machine.State // admitted, and yet to be stepped
	deferred []*machine.State // for a greater effort
	crowd    map[spot]int
	effort   int

	met              goals // on a witness that has been replayed
	findings         []Finding
	mismatch         *Finding
	paths, witnesses int

	arrivals map[*ir.State][]*machine.State
	failures map[*ir.Stmt]*machine.State
}

// A spot is a location on one lap.
type spot struct {
	location string
	lap      int
}

func newSearch(m *machine.Machine, code *vm.Code) *search {
	s := &search{Machine: m, code: code, table: cover.NewTable(m.Solver), crowd: map[spot]int{}, met: goals{}}
	s.arrivals, s.failures = map[*ir.State][]*machine.State{}, map[*ir.Stmt]*machine.State{}
	s.queue, m.OnFault = []*machine.State{m.Start()}, s.confirm
	return s
}

// over reports whether no greater effort can help.
func (s *search) over(budget int64) bool {
	return s.Solver.Work >= budget || len(s.queue)+len(s.deferred) == 0
}

// deepen searches as far as the effort allows. With the least effort it replays
// every path. With more it only looks for the possible goals that are still missing.
func (s *search) deepen(effort int, budget int64, possible goals) {
	s.effort = effort
	s.deferred = slices.DeleteFunc(s.deferred, s.admit)
	known := -1
	for len(s.queue) > 0 && s.Solver.Work < budget && s.mismatch == nil {
		if effort > 1 && possible != nil && len(s.met) > known {
			if known = len(s.met); s.met.holds(possible) {
				return
			}
		}
		from := s.queue[0]
		s.queue = s.queue[1:]
		// A path whose numbers overflow is left, and what lies on it stays undecided.
		arith.Try(func() { s.step(from) })
	}
}

func (s *search) step(from *machine.State) {
	for _, next := range s.Step(from) {
		last := next.End != machine.Running || !s.offer(next)
		if next.Watched.Stmt != nil {
			continue // it repeats a path that watches nothing
		}
		s.remember(next)
		switch events := next.Trace.Since(from.Trace); {
		case s.effort == 1:
			if len(events) > 0 && next.Active() < 0 || last && next.Trace != nil {
				s.replayPath(next)
			}
		case slices.ContainsFunc(events, func(e *machine.Event) bool { return !s.met[eventGoal(e)] }):
			s.replayPath(next)
		}
	}
}

// offer reports whether the search goes on from a state with its present effort.
func (s *search) offer(state *machine.State) bool {
	_, key := s.table.Trim(state)
	if s.table.Covers(key) {
		return false
	}
	s.table.Add(key)
	if !s.admit(state) {
		s.deferred = append(s.deferred, state)
		return false
	}
	return true
}

// admit queues a state if there is room at its spot. Late laps get little room,
// so that a long loop can be followed to its end.
func (s *search) admit(state *machine.State) bool {
	room := exactWidth * s.effort
	if s.AtLoopHead(state) && state.Laps > exactLaps {
		room = max(2, room>>state.Laps)
	}
	at := spot{cover.Location(state), state.Laps}
	if s.Solver.Work++; state.Laps > exactLaps*s.effort || s.crowd[at] >= room {
		return false
	}
	s.crowd[at]++
	s.queue = append(s.queue, state)
	return true
}
