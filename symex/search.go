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

	queue    stateQueue       // admitted, and yet to be stepped
	deferred []*machine.State // for a greater effort
	admitted map[site]int
	effort   int

	met              goals // on a witness that has been replayed
	missing          goal  // one that was not in met when hasMet last looked
	findings         []Finding
	mismatch         *Finding
	paths, witnesses int

	arrivals map[*ir.State][]*machine.State
	failures map[*ir.Stmt]*machine.State
}

// A stateQueue holds states that are yet to be stepped, the oldest first.
type stateQueue []*machine.State

func (q *stateQueue) pop() *machine.State {
	first := (*q)[0]
	(*q)[0] = nil // lets the collector have it
	*q = (*q)[1:]
	return first
}

// A site is a location on one lap.
type site struct {
	location string
	lap      int
}

func newSearch(m *machine.Machine, code *vm.Code) *search {
	s := &search{Machine: m, code: code, table: cover.NewTable(m.Solver), admitted: map[site]int{}, met: goals{}, effort: 1}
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

// exhausted reports whether there is nothing left to explore, with any effort.
func (s *search) exhausted() bool {
	return len(s.queue) == 0 && (len(s.deferred) == 0 || s.effort > maxEffort)
}

// advance explores one state, or raises the effort if none is queued. Once the
// effort has been raised, only the paths that meet a new goal are replayed.
func (s *search) advance() {
	if len(s.queue) == 0 {
		s.effort *= effortFactor
		s.deferred = slices.DeleteFunc(s.deferred, s.admit)
		return
	}
	from := s.queue.pop()
	// A path whose numbers overflow is left, and what lies on it stays undecided.
	arith.Try(func() { s.step(from) })
}

// hasMet reports whether witnesses have met all the given goals.
func (s *search) hasMet(possible goals) bool {
	if possible[s.missing] && !s.met[s.missing] {
		return false
	}
	for g := range possible {
		if !s.met[g] {
			s.missing = g
			return false
		}
	}
	return true
}

func (s *search) step(from *machine.State) {
	states := s.Step(from)
	slices.SortStableFunc(states, func(a, b *machine.State) int { return cmp.Compare(restrictiveness(from, a), restrictiveness(from, b)) })
	for _, next := range states {
		last := true // the search does not go on from next
		if next.End == machine.Running {
			last = !s.offer(next)
		}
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

// restrictiveness guesses how much a step has ruled out for later transitions. Where
// there is not room for all, the state that leaves most open must come first.
func restrictiveness(from, to *machine.State) int {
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

// offer queues a state, defers it, or drops it if it has been seen. It reports whether it was queued.
func (s *search) offer(state *machine.State) bool {
	key := s.table.QuickKey(state)
	if s.table.Covers(key) {
		return false
	}
	s.table.Add(key)
	queued := s.admit(state)
	if !queued {
		s.deferred = append(s.deferred, state)
	}
	return queued
}

// admit queues a state if there is room at its site. Late laps get little room,
// so that a long loop can be followed to its end.
func (s *search) admit(state *machine.State) bool {
	room := width(state, s.effort)
	if s.AtLoopHead(state) && state.Laps > exactLaps {
		room = max(2, room>>state.Laps)
	}
	at := site{cover.Location(state), state.Laps}
	s.Solver.Work++
	if state.Laps > exactLaps*s.effort || s.admitted[at] >= room {
		return false
	}
	s.admitted[at]++
	s.queue = append(s.queue, state)
	return true
}
