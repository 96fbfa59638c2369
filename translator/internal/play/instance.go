package play

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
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
	*game
	actor string
	role  *model.Role
	moves []*attack.Move

	host    *instanceHost
	machine *vm.Machine
	running *vm.Instance
	shadows []*shadow    // one for each thread, in order
	feeding *attack.Move // whose input the present step has got
	// unplanned holds its passages that carried out no move.
	unplanned []*passage
	ended     error
}

func newInstance(g *game, moves []*attack.Move) *instance {
	inst := &instance{game: g, actor: moves[0].Actor, role: moves[0].Rule.Role, moves: moves}
	inst.host = newInstanceHost(inst)
	inst.machine = vm.NewMachine(inst.host)
	inst.machine.MaxTransitions = mostTransitions
	inst.running = g.code[inst.role].NewInstance(nil)
	return inst
}

// make carries out m, unless that has happened.
func (inst *instance) make(m *attack.Move) error {
	if len(inst.shadows) == 0 {
		inst.forked(inst.role.Program.Start, variables{})
		inst.step(inst.shadows[0], nil, func() error { return inst.machine.Start(inst.running) })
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
	sc.observe(s.passage)
	input, err := sc.input(f)
	if err != nil {
		return err
	}
	inst.feeding = m
	defer func() { inst.feeding = nil }()
	s.passage.fed = m
	err = inst.step(s, input, func() error {
		if f.Kind == model.Fed {
			return inst.machine.Feed(s.thread, input)
		}
		return inst.machine.Receive(s.thread, input, sc.address())
	})
	if errors.Is(err, host.ErrTooLong) {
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
		s = inst.waiter(func(at *ir.Stmt) bool { return at.Op == builtin.UserRecv })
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

// step has the interpreter run the thread of s, and the shadows follow.
func (inst *instance) step(s *shadow, input []byte, run func() error) error {
	l := newLog()
	inst.machine.Hook = l
	err := run()
	inst.machine.Reset()
	if errors.Is(err, host.ErrTooLong) {
		return err
	}
	older := len(inst.shadows)
	s.follow(l, input)
	// Threads that it has forked run next, unless the run has ended.
	for i := older; i < len(inst.shadows) && (err == nil || len(l.stretches) > 1); i++ {
		inst.shadows[i].follow(l, nil)
	}
	if err != nil {
		inst.ended = err
		inst.running.End()
	}
	return err
}

// forked gives the instance's next thread a shadow.
func (inst *instance) forked(state *ir.State, vars variables) {
	thread := inst.running.Threads()[len(inst.shadows)]
	inst.shadows = append(inst.shadows, newShadow(inst, thread, state, vars))
}

// passed takes note of what a thread has done, and of which move that was.
func (inst *instance) passed(p *passage) {
	inst.history = append(inst.history, p)
	for _, c := range p.calls {
		inst.attacker.study(c)
	}
	for _, m := range inst.moves {
		rule := inst.ruleFor(m, p)
		if rule != nil {
			inst.made[m] = p
			inst.values.record(rule, inst.plan.Pair(rule, m.Node), p)
			return
		}
	}
	inst.unplanned = append(inst.unplanned, p)
}

// ruleFor returns the rule by which p carries out m, or nil if it does not.
func (inst *instance) ruleFor(m *attack.Move, p *passage) *spthy.Rule {
	switch {
	case inst.made[m] != nil || m.Rule.State != p.state:
		return nil
	case takesInput(m) && p.fed != m, !takesInput(m) && !inst.isDue(m):
		return nil
	case m.Rule.Transition == p.transition:
		return m.Rule
	}
	// One rule of the theory may stand for several transitions.
	for _, other := range inst.role.Rules {
		if other.Transition == p.transition && other.Event == m.Rule.Event && other.Impossible == nil {
			if rule := writtenLike(other, m.Rule); rule != nil {
				return rule
			}
		}
	}
	return nil
}

// isDue reports whether the instance has made the moves that lead to m.
func (inst *instance) isDue(m *attack.Move) bool {
	return !slices.ContainsFunc(inst.moves, func(earlier *attack.Move) bool {
		return inst.made[earlier] == nil && slices.Contains(m.After, earlier.Node)
	})
}

// writtenLike returns r with its facts in the order of written's, or nil if it has other kinds.
func writtenLike(r *model.Rule, written *spthy.Rule) *spthy.Rule {
	left := slices.DeleteFunc(slices.Clone(r.Facts), func(f model.Fact) bool { return f.Idle })
	fits := true
	pick := func(wanted []model.Fact) []model.Fact {
		var facts []model.Fact
		for _, w := range wanted {
			i := slices.IndexFunc(left, func(f model.Fact) bool { return f.Kind == w.Kind })
			if i < 0 {
				fits = false
				break
			}
			facts = append(facts, left[i])
			left = slices.Delete(left, i, i+1)
		}
		return facts
	}
	rule := &spthy.Rule{Rule: r, Premises: pick(written.Premises), Actions: pick(written.Actions), Conclusions: pick(written.Conclusions)}
	if !fits {
		return nil
	}
	return rule
}

// upcoming returns the moves that the present step is to make: the one whose input it has
// got, and those that follow from that with no further input.
func (inst *instance) upcoming() []*attack.Move {
	var moves []*attack.Move
	for _, m := range inst.moves {
		blocked := slices.ContainsFunc(inst.moves, func(earlier *attack.Move) bool {
			return inst.made[earlier] == nil && !slices.Contains(moves, earlier) && slices.Contains(m.After, earlier.Node)
		})
		if inst.made[m] == nil && (m == inst.feeding || !takesInput(m) && !blocked) {
			moves = append(moves, m)
		}
	}
	return moves
}

func takesInput(m *attack.Move) bool { return len(m.Rule.All(model.Received, model.Fed)) > 0 }

// planned returns the next move that is to run a statement that fits, and that statement's result.
func (inst *instance) planned(fits func(*ir.Stmt) bool) (*attack.Move, model.Value) {
	for _, m := range slices.Concat(inst.upcoming(), inst.moves) {
		for _, v := range m.Rule.Values {
			if inst.made[m] == nil && v.Stmt != nil && v.Result == 0 && fits(v.Stmt) {
				return m, v
			}
		}
	}
	return nil, model.Value{}
}

// detour returns the passage that the instance took in place of m, or nil.
func (inst *instance) detour(m *attack.Move) *passage {
	for _, p := range slices.Backward(inst.unplanned) {
		planned := m.Rule.Transition
		if planned != nil && p.transition != nil && p.transition.From == planned.From && p.transition != planned {
			return p
		}
	}
	return nil
}

// whyNot explains why the instance has not made m.
func (inst *instance) whyNot(m *attack.Move) error {
	planned := m.Rule.Transition
	detour := inst.detour(m)
	passages := []*passage{detour}
	for _, s := range inst.shadows {
		passages = append(passages, s.passage)
	}
	for _, p := range slices.DeleteFunc(passages, func(p *passage) bool { return p == nil }) {
		if failure, ok := p.refusals[planned]; ok {
			return fmt.Errorf("%s does not take %s: %s", inst.actor, describe(planned), failure)
		}
	}
	switch {
	case detour != nil:
		return fmt.Errorf("%s takes %s first (%s)", inst.actor, describe(detour.transition), detour.transition.Pos.Short())
	case errors.Is(inst.ended, host.ErrDone):
		return fmt.Errorf("%s has already ended", inst.actor)
	case inst.ended != nil:
		return fmt.Errorf("%s has stopped: %s", inst.actor, strings.Join(strings.Fields(inst.ended.Error()), " "))
	}
	from := cmp.Or(planned, &ir.Transition{From: m.Rule.State}).From
	return fmt.Errorf("%s is not in the state %s", inst.actor, from.Name)
}

func describe(t *ir.Transition) string { return t.From.Name + " → " + t.To.Name }
