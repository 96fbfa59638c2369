package symex

import (
	"cmp"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/cover"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/term"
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
	missing          goal  // one that was not in met when hasMet last looked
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
	s := &search{Machine: m, code: code, table: cover.NewTable(m.Solver), crowd: map[spot]int{}, met: goals{}, effort: 1}
	s.arrivals = map[*ir.State][]*machine.State{}
	s.failures = map[*ir.Stmt]*machine.State{}
	s.queue = []*machine.State{m.Start()}
	m.OnFault = s.confirm
	return s
}

// everyPath follows and replays every path that the least effort has room for, and
// reports whether the budget sufficed.
func (s *search) everyPath(budget int64) bool {
	for len(s.queue) > 0 && s.mismatch == nil && s.Solver.Work < budget {
		s.advance()
	}
	return len(s.queue) == 0
}

// advance explores one state, or raises the effort once there is none. After that
// it replays only the paths that meet a new goal. It reports false if there is
// nothing left to do.
func (s *search) advance() bool {
	switch {
	case len(s.queue) > 0:
		from := s.queue[0]
		s.queue[0], s.queue = nil, s.queue[1:]
		// A path whose numbers overflow is left, and what lies on it stays undecided.
		arith.Try(func() { s.step(from) })
		return true
	case len(s.deferred) == 0 || s.effort > maxEffort:
		return false
	}
	s.effort *= effortFactor
	s.deferred = slices.DeleteFunc(s.deferred, s.admit)
	return true
}

// hasMet reports whether witnesses have met all the given goals.
func (s *search) hasMet(possible goals) bool {
	if possible[s.missing] && !s.met[s.missing] {
		return false
	}
	for s.missing = range possible {
		if !s.met[s.missing] {
			return false
		}
	}
	return true
}

func (s *search) step(from *machine.State) {
	states := s.Step(from)
	slices.SortStableFunc(states, func(a, b *machine.State) int { return cmp.Compare(narrowing(from, a), narrowing(from, b)) })
	for _, next := range states {
		last := next.End != machine.Running || !s.offer(next)
		if next.Watched.Stmt != nil {
			continue // it repeats a path that watches nothing
		}
		s.remember(next)
		events := next.Trace.Since(from.Trace)
		switch {
		case s.effort == 1:
			if len(events) > 0 && next.Active() < 0 || last && next.Trace != nil {
				s.replayPath(next)
			}
		case slices.ContainsFunc(events, func(e *machine.Event) bool { return !s.met[eventGoal(e)] }):
			s.replayPath(next)
		}
	}
}

// narrowing guesses how much a step has ruled out for later transitions. Where
// there is not room for all, the state that leaves most open must come first.
func narrowing(from, to *machine.State) int {
	n := 0
	for _, f := range to.Facts[len(from.Facts):] {
		if f.Claim == term.Equal || f.Claim == term.Linear && f.Clause[0].Is == arith.Zero {
			n++
		}
	}
	e := to.Trace
	if e != nil && e.WrongSize && e.Stmt.Op != builtin.RequireSize {
		n += 2
	}
	return n
}

// offer reports whether the search goes on from a state with its present effort.
func (s *search) offer(state *machine.State) bool {
	key := s.table.Glance(state)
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
	room := width(state, s.effort)
	if s.AtLoopHead(state) && state.Laps > exactLaps {
		room = max(2, room>>state.Laps)
	}
	at := spot{cover.Location(state), state.Laps}
	s.Solver.Work++
	if state.Laps > exactLaps*s.effort || s.crowd[at] >= room {
		return false
	}
	s.crowd[at]++
	s.queue = append(s.queue, state)
	return true
}
