package play

import (
	"errors"
	"fmt"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
)

const (
	// mostTransitions bounds one step of an instance.
	mostTransitions = 1024
	// mostFillers bounds the packets that bring an instance round to where a move begins.
	mostFillers = 4
)

// An instance is a running role, and the moves that the plan has for it. It does not stop
// between moves as the model does: it runs until it waits, and so may make moves ahead of
// their turn, and some that the plan lacks.
type instance struct {
	*simulation
	actor string
	role  *model.Role
	moves []*attack.Move

	host    *instanceHost
	machine *vm.Machine
	running *vm.Instance
	shadows []*shadow    // one for each thread, in order
	feeding *attack.Move // whose input the present step has got
	// unplanned holds its edge runs that carried out no move.
	unplanned []*edgeRun
	ended     error
}

func newInstance(sim *simulation, actor string, role *model.Role, moves []*attack.Move) *instance {
	inst := &instance{simulation: sim, actor: actor, role: role, moves: moves}
	inst.host = newInstanceHost(inst)
	inst.machine = vm.NewMachine(inst.host)
	inst.machine.MaxTransitions = mostTransitions
	inst.running = sim.code[inst.role].NewInstance(nil)
	return inst
}

func (inst *instance) start() {
	inst.forked(inst.role.Program.Start, variables{})
	inst.step(inst.shadows[0], nil, func() error { return inst.machine.Start(inst.running) })
}

// make carries out m, unless that has happened.
func (inst *instance) make(m *attack.Move) error {
	if len(inst.shadows) == 0 {
		inst.start()
	}
	inputs := m.Rule.All(model.Received, model.Fed)
	for _, f := range inputs {
		if err := inst.give(m, f); err != nil {
			return err
		}
	}
	if inst.host.refused != nil {
		return inst.host.refused
	}
	// A lap of a loop may have to wait for the input that ends the lap before it.
	mayWait := len(inputs) == 0 && inst.ended == nil && inst.detour(m) == nil
	if inst.made[m] == nil && !mayWait {
		return inst.whyNot(m)
	}
	return nil
}

// give hands the instance the datagram or the packet that f, a fact of m, stands for.
func (inst *instance) give(m *attack.Move, f model.Fact) error {
	s := inst.reach(f.Stmt)
	if s == nil {
		return inst.whyNot(m)
	}
	sc := inst.values.scope(m.Rule, m.Pairs)
	sc.observe(s.edgeRun)
	input, err := sc.input(f)
	if err != nil {
		return err
	}
	inst.feeding = m
	defer func() { inst.feeding = nil }()
	s.edgeRun.fed = m
	fits := inst.step(s, input, func() error {
		if f.Kind == model.Fed {
			return inst.machine.Feed(s.thread, input)
		}
		return inst.machine.Receive(s.thread, input, sc.address())
	})
	if !fits {
		return fmt.Errorf("%s has %d bytes, and %s takes at most %d", f.Stmt.Out[0].Var.Name, len(input), inst.actor, f.Stmt.Ints[0])
	}
	return nil
}

// reach returns the shadow of a thread that waits at receive, or nil. A trace leaves out the
// end of a lap, so if that wants packets from the user, it gets some.
func (inst *instance) reach(receive *ir.Stmt) *shadow {
	for range mostFillers {
		s := inst.waiter(func(at *ir.Stmt) bool { return at == receive })
		if s != nil {
			return s
		}
		s = inst.waiter(takesPacket)
		if s == nil {
			break
		}
		filler := inst.values.invent(s.input[0].Out[0].Size)
		inst.step(s, filler, func() error { return inst.machine.Feed(s.thread, filler) })
	}
	return nil
}

func (inst *instance) waiter(wanted func(*ir.Stmt) bool) *shadow {
	for _, s := range inst.shadows {
		_, at := s.thread.Waiting()
		if at != nil && wanted(at) {
			return s
		}
	}
	return nil
}

// step has the interpreter run the thread of s, and the shadows follow. It reports
// false if the input is too long for the thread to take.
func (inst *instance) step(s *shadow, input []byte, run func() error) bool {
	l := newLog()
	inst.machine.Hook = l
	err := run()
	inst.machine.Reset()
	if errors.Is(err, host.ErrTooLong) {
		return false
	}
	older := len(inst.shadows)
	s.follow(l, input)
	// Threads that it has forked run next, unless the run has ended.
	for i := older; i < len(inst.shadows) && (err == nil || len(l.segments) > 1); i++ {
		inst.shadows[i].follow(l, nil)
	}
	if err != nil {
		inst.ended = err
		inst.running.End()
	}
	return true
}

// forked gives the instance's next thread a shadow.
func (inst *instance) forked(state *ir.State, vars variables) {
	thread := inst.running.Threads()[len(inst.shadows)]
	inst.shadows = append(inst.shadows, newShadow(inst, thread, state, vars))
}

func takesPacket(s *ir.Stmt) bool {
	results := s.Op.Spec().Results
	return len(results) > 0 && results[0].Origin == builtin.FromUser
}
