package conform

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/dsl/vm"
	"autotam/translator/internal/model"
)

// mostTransitions ends a role that loops without waiting.
const mostTransitions = 64

// An Env holds the bytes of a thread's variables.
type Env map[*ir.Var][]byte

// A Call is a statement that has succeeded. A socket or an address is nil, and so
// is a value that nothing reads and that the compiler therefore left out.
type Call struct {
	Stmt    *ir.Stmt
	In, Out [][]byte
}

// A Step is what one rule stands for: a transition, with the Input before it and the
// Output after it, or only the Output of the state where a thread begins.
type Step struct {
	Run           *Run
	Transition    *ir.Transition // nil where a thread begins
	State         *ir.State      // where it ends
	Calls         []Call
	Before, After Env
	// Aborted means that the Output failed. Calls then holds nothing of it.
	Aborted bool
	// Cases holds the rules that fit. It is empty for a step that needs no rule.
	Cases []*Case

	forked bool
}

// A Run is one instance. No two of its threads may share a state.
type Run struct {
	*dsltest.Host
	Role *model.Role

	world    *World
	machine  *vm.Machine
	instance *vm.Instance
	id       []byte

	results map[*ir.Stmt][][]byte // what statements gave when they last ran
	emitted [][]byte              // what the host got, and no Call holds yet
	threads map[*ir.State]Env     // the variables of each thread, after the Output of its state
	running *Step                 // the step whose Output is running
	forks   []*Step               // the first steps of threads that have not run yet
	facts   []fact
	// paddings holds the calls that have padded a value.
	paddings []Call
}

// Start starts an instance of role. Like Receive and Feed, it returns the interpreter's error.
func (w *World) Start(role *model.Role, h *dsltest.Host) (*Run, error) {
	w.instances++
	r := &Run{Host: h, Role: role, world: w, id: fmt.Append(nil, w.instances),
		results: map[*ir.Stmt][][]byte{}, threads: map[*ir.State]Env{}}
	r.instance = vm.Compile(role.Program).NewInstance(nil)
	r.machine = vm.NewMachine(r)
	r.machine.Hook = r
	r.machine.MaxTransitions = mostTransitions
	r.running = &Step{Run: r, State: role.Program.Start, Before: Env{}, After: Env{}}
	return r, r.finish(r.machine.Start(r.instance))
}

// Receive gives the instance a datagram.
func (r *Run) Receive(datagram []byte) error {
	t := r.instance.Receiver()
	r.give(t, datagram)
	return r.finish(r.machine.Receive(t, datagram, &host.Address{}))
}

// Feed gives the instance a user's packet.
func (r *Run) Feed(packet []byte) error {
	t := r.instance.Sender()
	r.give(t, packet)
	return r.finish(r.machine.Feed(t, packet))
}

// A Wait is a thread that waits for input.
type Wait struct {
	State *ir.State
	Stmt  *ir.Stmt
	Env   Env
}

// Waits returns the threads that would get the next datagram and the next packet.
func (r *Run) Waits() []Wait {
	var waits []Wait
	for _, t := range []*vm.Thread{r.instance.Receiver(), r.instance.Sender()} {
		if t == nil {
			continue
		}
		state, stmt := t.Waiting()
		sofar := &Step{After: maps.Clone(r.threads[state])}
		r.record(sofar, state.Input[:slices.Index(state.Input, stmt)])
		waits = append(waits, Wait{state, stmt, sofar.After})
	}
	return waits
}

func (r *Run) give(t *vm.Thread, input []byte) {
	if t != nil {
		_, s := t.Waiting()
		r.results[s] = [][]byte{clone(input), nil}[:len(s.Out)]
	}
}

// clone is bytes.Clone, but never returns nil, which stands for no value.
func clone(b []byte) []byte { return append([]byte{}, b...) }

// Send implements host.Host.
func (r *Run) Send(to *host.Address, datagram []byte) {
	r.emitted = append(r.emitted, clone(datagram))
	r.Host.Send(to, datagram)
}

// UserSend implements host.Host.
func (r *Run) UserSend(packet []byte) {
	r.emitted = append(r.emitted, clone(packet))
	r.Host.UserSend(packet)
}

// Statement implements vm.Hook.
func (r *Run) Statement(s *ir.Stmt, values [][]byte, ok bool) bool {
	r.results[s] = nil
	for _, value := range values {
		r.results[s] = append(r.results[s], clone(value))
	}
	return ok
}

// Transition implements vm.Hook.
func (r *Run) Transition(t *ir.Transition) {
	r.complete()
	for r.threads[t.From] == nil && len(r.forks) > 0 {
		r.beginFork()
	}
	before := r.threads[t.From]
	delete(r.threads, t.From)
	r.running = &Step{Run: r, Transition: t, State: t.To, Before: before, After: maps.Clone(before)}
	r.record(r.running, t.From.Input)
	r.record(r.running, t.Body)
}

// finish records what is left of a call of the interpreter that has ended with err.
func (r *Run) finish(err error) error {
	var stopped *host.RunError
	if errors.As(err, &stopped) && !stopped.Stuck && r.running != nil {
		r.running.Aborted = slices.Contains(r.running.State.Output, stopped.Failures[0].Stmt)
	}
	if errors.Is(err, vm.ErrSpinning) {
		r.running = nil
	}
	r.complete()
	for err == nil && len(r.forks) > 0 {
		r.beginFork()
	}
	if err != nil && !errors.Is(err, host.ErrTooLong) && !errors.Is(err, host.ErrNotWaiting) {
		r.instance.End()
	}
	r.machine.Reset()
	return err
}

func (r *Run) beginFork() {
	r.running = r.forks[0]
	r.forks = r.forks[1:]
	r.complete()
}

// complete records the Output of the running step, and checks the step.
func (r *Run) complete() {
	step := r.running
	if step == nil {
		return
	}
	r.running = nil
	if !step.Aborted {
		r.record(step, step.State.Output)
		r.threads[step.State] = step.After
	}
	r.world.check(step)
}

// record adds statements that the interpreter has run to step.
func (r *Run) record(step *Step, stmts []*ir.Stmt) {
	for _, s := range stmts {
		call := Call{Stmt: s}
		for _, v := range s.In {
			call.In = append(call.In, step.After[v.Var])
		}
		call.Out = r.resultsOf(s, call.In)
		for i, v := range s.Out {
			step.After[v.Var] = call.Out[i]
		}
		if s.Op == builtin.Fork {
			r.forks = append(r.forks, &Step{Run: r, State: s.Target, Before: maps.Clone(step.After), After: maps.Clone(step.After), forked: true})
		}
		if i := s.Op.Spec().Find(builtin.Datagram | builtin.Packet); i >= 0 {
			r.checkEmitted(s, call.In[i])
		}
		if len(s.In) > 0 && s.Op.Spec().Operand(0).Normalisation == builtin.ZeroPadded {
			r.paddings = append(r.paddings, call)
		}
		step.Calls = append(step.Calls, call)
	}
}

// padded returns end with the zeros that op has last put behind a value with that end, or nil.
func (r *Run) padded(op builtin.Op, end []byte) []byte {
	for _, call := range slices.Backward(r.paddings) {
		if end != nil && call.Stmt.Op == op && bytes.HasSuffix(call.In[0], end) {
			return call.Out[0][len(call.In[0])-len(end):]
		}
	}
	return nil
}

// PadsInTwoWays reports whether the instance may have put different numbers of zeros behind one
// value. The model has one term for both results, and a Case only one value for each term.
func (r *Run) PadsInTwoWays() bool {
	zeros := func(c Call) int { return len(c.Out[0]) - len(c.In[0]) }
	for _, one := range r.paddings {
		lastByte := one.In[0][max(0, len(one.In[0])-1):]
		for _, other := range r.paddings {
			if bytes.HasSuffix(other.In[0], lastByte) && zeros(one) != zeros(other) {
				return true
			}
		}
	}
	return false
}

// checkEmitted makes sure that the record agrees with what the host got, but for decoys.
func (r *Run) checkEmitted(s *ir.Stmt, recorded []byte) {
	if slices.ContainsFunc(r.Role.Program.Stmts, sendsDecoys) {
		r.emitted = r.emitted[max(0, slices.IndexFunc(r.emitted, func(sent []byte) bool { return bytes.Equal(sent, recorded) })):]
	}
	if len(r.emitted) == 0 || !bytes.Equal(r.emitted[0], recorded) {
		r.world.fail(s.Pos, fmt.Errorf("the statements give %x, but the host got %x", recorded, r.emitted))
		return
	}
	r.emitted = r.emitted[1:]
}

func sendsDecoys(s *ir.Stmt) bool { return s.Op == builtin.SendRandom || s.Op == builtin.SendTemplate }

// resultsOf returns what s gave. The hook misses the statements that the compiler left
// out, and sees only the last value of a variable that takes two results.
func (r *Run) resultsOf(s *ir.Stmt, in [][]byte) [][]byte {
	results := make([][]byte, len(s.Out))
	seen := r.results[s]
	if len(seen) != len(s.Out) || assignsTwice(s) {
		seen = nil
		if !slices.ContainsFunc(in, func(value []byte) bool { return value == nil }) {
			seen, _ = reference.Eval(s, in...)
		}
	}
	for i, value := range seen {
		if s.Out[i].Kind == builtin.Bytes {
			results[i] = clone(value)
		}
	}
	return results
}

func assignsTwice(s *ir.Stmt) bool {
	for i, v := range s.Out {
		if slices.ContainsFunc(s.Out[:i], func(earlier ir.Value) bool { return earlier.Var == v.Var }) {
			return true
		}
	}
	return false
}
