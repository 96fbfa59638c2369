package flow

// What is known of the slots of Store and Load.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// FollowedSlots returns the slots whose contents can end up in a key, a nonce or a
// datagram. What the others hold makes no difference to a finding.
func (f *Flow) FollowedSlots() []string {
	var slots []string
	for _, d := range f.defs {
		matters := f.keyInputs[d] || f.nonceInputs[d] || f.sent[d]
		if traits(d).Origin == builtin.Stored && matters && !slices.Contains(slots, d.Stmt.Slot) {
			slots = append(slots, d.Stmt.Slot)
		}
	}
	return slots
}

// StoresFromNetwork reports whether the role may store bytes of a datagram in a slot.
func (f *Flow) StoresFromNetwork(slot string) bool {
	for d := range f.storedIn(slot) {
		if traits(d).Origin == builtin.FromNetwork {
			return true
		}
	}
	return false
}

// StoresAlike reports whether the role may store one value in both slots.
func (f *Flow) StoresAlike(slot, other string) bool {
	stored := f.storedWhole(slot)
	for d := range f.storedWhole(other) {
		if stored[d] || traits(d).Origin == builtin.Stored && d.Stmt.Slot == slot {
			return true
		}
	}
	for d := range stored {
		if traits(d).Origin == builtin.Stored && d.Stmt.Slot == other {
			return true
		}
	}
	return false
}

// storedIn returns the results of which a slot may hold bytes.
func (f *Flow) storedIn(slot string) defSet {
	return ancestors(f.storedValues(slot), f.copiedInputs)
}

// storedWhole is storedIn, but keeps apart the pieces of a split.
func (f *Flow) storedWhole(slot string) defSet {
	return ancestors(f.storedValues(slot), func(d ir.Def) []ir.Value {
		if d.Stmt.Op == builtin.Split {
			return nil
		}
		return f.copiedInputs(d)
	})
}

func (f *Flow) storedValues(slot string) []ir.Value {
	var values []ir.Value
	for _, store := range f.stores[slot] {
		values = append(values, store.In[0])
	}
	return values
}
