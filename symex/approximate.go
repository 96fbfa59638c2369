package symex

import (
	"autotam/symex/internal/arith"
	"autotam/symex/internal/cover"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
)

// With an effort of 1, this many laps of a loop and this many states at one location
// are explored without widening.
const (
	exactLaps  = 2
	exactWidth = 48
)

// width returns how many states are explored without widening at the location of s.
// The ways to fail can double with each transition, so a state that has many
// transitions gets a smaller width.
func width(s *machine.State, effort int) int {
	const least, roomy = 3, 4
	i := s.Active()
	if i >= 0 && len(s.Threads[i].State.Transitions) > roomy {
		n := len(s.Threads[i].State.Transitions)
		return max(least, exactWidth*roomy*roomy/(n*n)) * effort
	}
	return exactWidth * effort
}

// An overApproximation finds every goal that a run of any length can meet, and perhaps
// some that none can. With more effort, it finds fewer of those.
type overApproximation struct {
	*machine.Machine
	effort   int
	table    *cover.Table
	admitted map[string]int // how many states each location has had
	wideners map[string]*cover.Widener
	queue    stateQueue
	met      goals
	// overflowed means that a number has outgrown 64 bits, so that it cannot go on.
	overflowed bool
}

func newOverApproximation(role *machine.Role, effort int) *overApproximation {
	m := newMachine(role, solver.Possible)
	o := &overApproximation{
		Machine: m, effort: effort, table: cover.NewTable(m.Solver), admitted: map[string]int{},
		wideners: map[string]*cover.Widener{}, queue: []*machine.State{m.Start()}, met: goals{},
	}
	m.OnFault = func(f machine.Fault, _ *machine.State) { o.met[faultGoal(f)] = true }
	return o
}

// advance explores the first state in the queue.
func (o *overApproximation) advance() {
	from := o.queue.pop()
	finished := arith.Try(func() { o.step(from) })
	o.overflowed = !finished
}

func (o *overApproximation) step(from *machine.State) {
	for _, next := range o.Step(from) {
		for _, e := range next.Trace.Since(nil) {
			o.met[eventGoal(e)] = true
		}
		if next.End != machine.Running {
			continue
		}
		// Both grow without end, so no loop would close with them.
		next.Trace = nil
		next.History = machine.History{}
		admitted := o.admit(next)
		if admitted != nil {
			o.queue = append(o.queue, admitted)
		}
	}
}

// admit returns the state to explore in place of the given one, or nil if there is no need.
func (o *overApproximation) admit(state *machine.State) *machine.State {
	state, key := o.table.Trim(state)
	if o.table.Covers(key) {
		return nil
	}
	o.table.Add(key)
	location := cover.Location(state)
	o.admitted[location]++
	if o.admitted[location] <= width(state, o.effort) && (state.Laps <= exactLaps*o.effort || !o.AtLoopHead(state)) {
		return state
	}
	if o.wideners[location] == nil {
		o.wideners[location] = o.table.NewWidener(o.effort)
	}
	return o.wideners[location].Widen(state)
}
