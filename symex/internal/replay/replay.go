// Package replay runs a witness on the compiled interpreter, and checks that it
// does what the symbolic path says.
//
// Cryptographic results and outcomes, random bytes and the host's answers are
// forced. All else is the interpreter's own work: every cut, join, pad, count and
// comparison must give the very bytes that the solver's model does.
package replay

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/text"
	"autotam/dsl/vm"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
)

// A Mismatch says where the interpreter left the path.
type Mismatch struct {
	Pos    text.Pos
	Reason string
}

// A script plays a path to the interpreter, as its host and its hook.
type script struct {
	quietHost
	model    *solver.Model
	values   param.Values
	events   []*machine.Event // what is yet to happen
	sends    []*machine.Event // what is to be sent
	sent     [][]byte
	pos      text.Pos // of the last event
	mismatch *Mismatch
	// overran means that the interpreter went on after the last event, as it does
	// when a path ends in the middle of a step.
	overran bool
}

// Run replays the path that leads to end, with the values of model. It returns nil
// if the interpreter follows it.
func Run(code *vm.Code, end *machine.State, model *solver.Model) (mismatch *Mismatch) {
	s := &script{model: model, values: code.Parameters(), pos: code.Program().Start.Pos}
	for _, e := range end.Trace.Since(nil) {
		if e.Sent {
			s.sends = append(s.sends, e)
		} else {
			s.events = append(s.events, e)
		}
	}
	defer func() {
		if r := recover(); r != nil {
			s.differ(fmt.Sprintf("it panics: %v", r))
		}
		mismatch = s.mismatch
	}()
	m := vm.NewMachine(s)
	instance := code.NewInstance(nil)
	m.Hook = s
	m.MaxTransitions = len(s.events) + 1
	err := m.Start(instance)
	for err == nil && s.mismatch == nil {
		e := s.next(func(s *ir.Stmt) bool { return s.Op.Spec().Class == builtin.Receive })
		if e == nil {
			break
		}
		err = s.deliver(m, instance, e)
	}
	s.checkEnd(end, instance, err)
	s.checkSends()
	return nil
}

func (s *script) differ(reason string) {
	if s.mismatch == nil {
		s.mismatch = &Mismatch{s.pos, reason}
	}
}

// silent reports whether the compiler may leave an event out, or run it unseen.
func silent(e *machine.Event) bool {
	return e.Stmt != nil && !e.Failed && (e.Stmt.Op.Spec().Class == builtin.Pure || e.Stmt.Op == builtin.RequireSize)
}

// next takes the next event that is wanted or that cannot be silent. It returns nil
// once the path is over.
func (s *script) next(wanted func(*ir.Stmt) bool) *machine.Event {
	for s.mismatch == nil && len(s.events) > 0 {
		e := s.events[0]
		s.events = s.events[1:]
		if e.Stmt == nil {
			s.pos = e.Transition.Pos
			return e
		}
		if wanted(e.Stmt) || !silent(e) {
			s.pos = e.Stmt.Site()
			return e
		}
	}
	return nil
}

func describe(e *machine.Event) string {
	switch {
	case e.Stmt == nil:
		return fmt.Sprintf("takes Transition (%s, %s)", e.Transition.From.Name, e.Transition.To.Name)
	case e.Failed:
		return fmt.Sprintf("fails %s at %s", e.Stmt.Op, e.Stmt.Pos.Short())
	}
	return fmt.Sprintf("completes %s at %s", e.Stmt.Op, e.Stmt.Pos.Short())
}

func (s *script) deliver(m *vm.Machine, instance *vm.Instance, e *machine.Event) error {
	thread := instance.Threads()[e.Thread]
	if _, waiting := thread.Waiting(); waiting != e.Stmt || waiting == nil {
		s.differ(fmt.Sprintf("it waits for input where the path %s", describe(e)))
		return nil
	}
	input := s.model.Bytes(e.Out[0])
	spec := e.Stmt.Op.Spec()
	if spec.Result(0).Origin == builtin.FromUser {
		return m.Feed(thread, input)
	}
	var from host.Address
	if len(spec.Results) > 1 {
		from = Address(s.model.Bytes(e.Out[1]))
	}
	return m.Receive(thread, input, &from)
}

// Transition implements vm.Hook.
func (s *script) Transition(t *ir.Transition) {
	e := s.next(func(*ir.Stmt) bool { return false })
	s.overran = e == nil
	if e != nil && e.Transition != t {
		s.differ(fmt.Sprintf("it %s where the path %s", describe(&machine.Event{Transition: t}), describe(e)))
	}
}

// Statement implements vm.Hook.
func (s *script) Statement(stmt *ir.Stmt, results [][]byte, ok bool) bool {
	e := s.next(func(s *ir.Stmt) bool { return s == stmt })
	s.overran = e == nil
	if e == nil {
		return ok
	}
	spec := stmt.Op.Spec()
	forcedOutcome := spec.Crypto && spec.MayFail || stmt.Op == builtin.RequireUnseen ||
		stmt.Op == builtin.RequireInRange && !stmt.Operands[0].IsLiteral()
	if e.Stmt == stmt && forcedOutcome && !e.WrongSize {
		ok = !e.Failed
	}
	if e.Stmt != stmt || ok == e.Failed {
		s.differ(fmt.Sprintf("it %s where the path %s", describe(&machine.Event{Stmt: stmt, Failed: !ok}), describe(e)))
		return ok
	}
	forced := spec.Crypto || spec.Class == builtin.Argument || spec.Class == builtin.Test ||
		spec.Class == builtin.Fresh && stmt.Op != builtin.Pad16MTU && stmt.Op != builtin.Skip
	for i, word := range e.Out {
		out := stmt.Out[i]
		// Of two results in one variable, only the later is there to see.
		if out.Kind != builtin.Bytes || slices.ContainsFunc(stmt.Out[i+1:], func(v ir.Value) bool { return v.Var == out.Var }) {
			continue
		}
		want := s.model.Bytes(word)
		switch {
		case len(results[i]) != len(want):
			s.differ(fmt.Sprintf("result %d of %s has %d bytes, not %d", i+1, stmt.Op, len(results[i]), len(want)))
		case forced:
			copy(results[i], want)
		case !bytes.Equal(results[i], want):
			s.differ(fmt.Sprintf("result %d of %s has other bytes than it should", i+1, stmt.Op))
		}
	}
	return ok
}

// checkEnd compares how the run stands, unless it has gone on beyond the path.
func (s *script) checkEnd(end *machine.State, instance *vm.Instance, err error) {
	e := s.next(func(*ir.Stmt) bool { return false })
	if e != nil {
		s.differ(fmt.Sprintf("it ends (%v) where the path %s", err, describe(e)))
	}
	var failure *host.RunError
	switch {
	case end.End == machine.Paused || end.End == machine.Running && (s.overran || end.Active() >= 0):
	case end.End == machine.Running:
		for _, t := range end.Threads {
			if _, waiting := instance.Threads()[t.ID].Waiting(); err != nil || waiting != t.State.Input[t.Index] {
				s.differ(fmt.Sprintf("it does not wait in state %s (%v)", t.State.Name, err))
			}
		}
	case s.overran:
		s.differ("it goes on where the run should end")
	case end.End == machine.Done && errors.Is(err, host.ErrDone):
	case end.End != machine.Done && errors.As(err, &failure) && failure.Stuck == (end.End == machine.Stuck):
	default:
		s.differ(fmt.Sprintf("the run ends in another way than it should (%v)", err))
	}
}

// checkSends comes last, so that a datagram which is damaged after it was sent shows.
func (s *script) checkSends() {
	sent := s.sent
	s.events = nil // so that decoys are made as they were
	for _, e := range s.sends {
		s.pos = e.Stmt.Site()
		for _, want := range s.datagrams(e) {
			if len(sent) == 0 {
				s.differ(fmt.Sprintf("%s sends nothing", e.Stmt.Op))
				return
			}
			if !bytes.Equal(sent[0], want) {
				s.differ(fmt.Sprintf("%s sends %d bytes that are not the %d that it should", e.Stmt.Op, len(sent[0]), len(want)))
			}
			sent = sent[1:]
		}
	}
	if len(sent) > 0 && !s.overran {
		s.differ(fmt.Sprintf("it sends %d times, not %d", len(s.sent), len(s.sent)-len(sent)))
	}
}

func (s *script) datagrams(e *machine.Event) [][]byte {
	if e.Out == nil {
		return host.Decoys(s, e.Stmt, s.values)
	}
	return [][]byte{s.model.Bytes(e.Out[0])}
}
