package symex

import (
	"autotam/symex/internal/arith"
	"autotam/symex/internal/cover"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
)

// With an effort of 1, so many laps of a loop and so many states at one location
// are explored as they are.
const (
	exactLaps  = 2
	exactWidth = 48
)

// width returns how many states are explored as they are at the location of s. The
// ways to fail can double with each transition, so those of one state share their room.
func width(s *machine.State, effort int) int {
	const least, roomy = 3, 4
	i := s.Active()
	if i >= 0 && len(s.Threads[i].State.Transitions) > roomy {
		n := len(s.Threads[i].State.Transitions)
		return max(least, exactWidth*roomy*roomy/(n*n)) * effort
	}
	return exactWidth * effort
}

// A survey finds every goal that a run of any length can meet, and perhaps more.
// The greater its effort, the fewer more.
type survey struct {
	*machine.Machine
	effort   int
	table    *cover.Table
	crowd    map[string]int // how many states each location has had
	wideners map[string]*cover.Widener
	queue    []*machine.State
	met      goals
	// overflowed means that a number has outgrown 64 bits, so that it cannot go on.
	overflowed bool
}

func newSurvey(role *machine.Role, effort int) *survey {
	m := newMachine(role, solver.Possible)
	s := &survey{
		Machine: m, effort: effort, table: cover.NewTable(m.Solver), crowd: map[string]int{},
		wideners: map[string]*cover.Widener{}, queue: []*machine.State{m.Start()}, met: goals{},
	}
	m.OnFault = func(f machine.Fault, _ *machine.State) { s.met[faultGoal(f)] = true }
	return s
}

// advance explores one state. It reports false if there is none left.
func (s *survey) advance() bool {
	if len(s.queue) == 0 {
		return false
	}
	s.overflowed = !arith.Try(func() {
		for _, next := range s.Step(s.queue[0]) {
			for _, e := range next.Trace.Since(nil) {
				s.met[eventGoal(e)] = true
			}
			next.Trace = nil
			next.History = machine.History{}
			if next.End != machine.Running {
				continue
			}
			next = s.admit(next)
			if next != nil {
				s.queue = append(s.queue, next)
			}
		}
		s.queue[0], s.queue = nil, s.queue[1:]
	})
	return true
}

// admit returns the state to explore in place of the given one, or nil if there is no need.
func (s *survey) admit(state *machine.State) *machine.State {
	state, key := s.table.Trim(state)
	if s.table.Covers(key) {
		return nil
	}
	s.table.Add(key)
	location := cover.Location(state)
	s.crowd[location]++
	if s.crowd[location] <= width(state, s.effort) && (state.Laps <= exactLaps*s.effort || !s.AtLoopHead(state)) {
		return state
	}
	if s.wideners[location] == nil {
		s.wideners[location] = s.table.NewWidener(s.effort)
	}
	return s.wideners[location].Widen(state)
}
