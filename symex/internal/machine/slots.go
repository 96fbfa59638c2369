package machine

// Store and Load. A Load can fail, since a value expires. Otherwise it gives what
// this instance last stored or loaded, or what another instance has stored since.

import (
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A storing is a Store that takes effect when its part has completed.
type storing struct {
	slot  int
	value term.Word
}

func store(c *call, p *path) {
	slot := slices.Index(c.slots, c.Slot)
	switch {
	case slot < 0:
	case c.inInput(p):
		p.setSlot(slot, c.args[0])
	default:
		p.pending.stores = append(p.pending.stores, storing{slot, c.args[0]})
	}
	c.pass(p)
}

// inInput reports whether the call stands in the Input of p's state, where it takes effect at once.
func (c *call) inInput(p *path) bool { return slices.Contains(p.Point.State.Input, c.Stmt) }

func (p *path) setSlot(slot int, value term.Word) {
	p.Slots = slices.Clone(p.Slots)
	p.Slots[slot] = value
}

// forgetSlots is for a path that watches an encryption and turns to another thread.
// That thread may really have run earlier, and have loaded any older value.
func (s *State) forgetSlots() { s.Slots = make([]term.Word, len(s.Slots)) }

func load(c *call, p *path) {
	c.fail(p.clone())
	slot := slices.Index(c.slots, c.Slot)
	if slot >= 0 && !p.Slots[slot].Len().Is(0) {
		kept := p.Slots[slot]
		fits, _ := c.test(p.clone(), arith.Equal(kept.Len(), c.fixedSize(0)))
		c.pass(fits, kept)
		if p.Watched.Stmt != nil {
			return // nonces are compared as if no other instance ran in between
		}
	}
	value := c.foreignValue()
	if slot >= 0 {
		p.setSlot(slot, value)
	}
	c.pass(p, value)
}

// foreignValue returns what another instance may have stored. It is secret, or
// private, or from the network, if what this role stores in the slot is.
func (c *call) foreignValue() term.Word {
	a := term.Atom{Kind: term.Free, Label: c.Slot, Private: c.flow.HeldKeyBytes(c.def(0))}
	switch {
	case c.flow.IsSecret(c.def(0)):
		a.Traits = term.Secret
	case c.flow.StoresFromNetwork(c.Slot):
		a.Traits = term.Remote
	}
	return c.atom(0, a, c.fixedSize(0))
}
