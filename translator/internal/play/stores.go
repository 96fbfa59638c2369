package play

// The model hands the attacker whatever Store keeps, so a trace does not say how it gets
// that. Really it needs an instance that loads the value and gives it away. The player tries
// the simplest such run: one more instance of the same role, fed the attacker's own bytes.

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
)

// mostProbes bounds the datagrams that such an instance gets.
const mostProbes = 4

// probeStores runs one more instance beside each that has stored something, until done
// reports true. It returns the Load that the last of them has run, or nil if that never happens.
func (sim *simulation) probeStores(done func() bool) *ir.Stmt {
	for _, p := range slices.Clone(sim.history) {
		if p.first(builtin.Store) == nil {
			continue
		}
		begun := len(sim.history)
		p.instance.sibling().probe()
		for _, later := range sim.history[begun:] {
			load := later.first(builtin.Load)
			if load != nil && done() {
				return load
			}
		}
	}
	return nil
}

// first returns the first statement of p that calls op, or nil.
func (p *edgeRun) first(op builtin.Op) *ir.Stmt {
	for _, c := range p.calls {
		if c.stmt.Op == op {
			return c.stmt
		}
	}
	return nil
}

// sibling returns a new instance with the role and the arguments of inst, and no moves.
func (inst *instance) sibling() *instance {
	sibling := newInstance(inst.simulation, "another "+inst.actor, inst.role, nil)
	sibling.host.args = maps.Clone(inst.host.args)
	return sibling
}

// probe starts the instance, and sends it new bytes of the attacker's while it waits for datagrams.
func (inst *instance) probe() {
	inst.start()
	for range mostProbes {
		s := inst.waiter(func(at *ir.Stmt) bool { return at.Op.Spec().Result(0).Origin == builtin.FromNetwork })
		if s == nil || inst.ended != nil {
			return
		}
		datagram := inst.values.invent(s.input[0].Out[0].Size)
		inst.step(s, datagram, func() error { return inst.machine.Receive(s.thread, datagram, &host.Address{}) })
	}
}
