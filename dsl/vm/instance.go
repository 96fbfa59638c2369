package vm

import (
	"autotam/dsl/host"
	"autotam/dsl/ir"
)

// An Instance is one run of a role.
type Instance struct {
	code    *Code
	keyring *Keyring
	threads []*Thread
	window  *window // made by the first RequireUnseen
}

// NewInstance returns an instance for Machine.Start. keyring may be nil.
func (c *Code) NewInstance(keyring *Keyring) *Instance {
	inst := &Instance{code: c, keyring: keyring}
	inst.threads = []*Thread{{instance: inst, at: c.start}}
	return inst
}

// Threads returns the instance's threads, the oldest first.
func (inst *Instance) Threads() []*Thread { return inst.threads }

// Receiver returns the first thread that waits for a datagram, or nil.
func (inst *Instance) Receiver() *Thread { return inst.waiter(false) }

// Sender returns the first thread that waits for a user's packet, or nil.
func (inst *Instance) Sender() *Thread { return inst.waiter(true) }

func (inst *Instance) waiter(user bool) *Thread {
	for _, t := range inst.threads {
		if t.waitsFor(user) {
			return t
		}
	}
	return nil
}

func (inst *Instance) replayWindow() *window {
	if inst.window == nil {
		inst.window = new(window)
	}
	return inst.window
}

// accept reports whether a counter is unseen, and then marks it as seen.
func (inst *Instance) accept(counter uint64) bool {
	w := inst.replayWindow()
	if !w.unseen(counter) {
		return false
	}
	w.mark(counter)
	return true
}

// End ends every thread.
func (inst *Instance) End() {
	for _, t := range inst.threads {
		t.End()
	}
}

// A Thread is one line of control in an instance, at rest between two steps.
type Thread struct {
	instance  *Instance
	at        *point   // nil once it has ended
	values    [][]byte // those of at.values
	addresses []host.Address

	keys []*preparedKey // by instr.keySite
}

// Waiting returns the state and the statement at which t waits, or nils.
func (t *Thread) Waiting() (*ir.State, *ir.Stmt) {
	if t.at == nil || t.at.receive == nil {
		return nil, nil
	}
	return t.at.state, t.at.receive
}

func (t *Thread) waitsFor(user bool) bool {
	return t.at != nil && t.at.receive != nil && t.at.user == user
}

// End stops t for good and zeroes all that it holds.
func (t *Thread) End() {
	t.replace(nil, nil)
}

// save makes t rest at p with the values in f.
func (t *Thread) save(p *point, f *frame) {
	for len(t.addresses) < len(p.addresses) {
		t.addresses = append(t.addresses, host.Address{})
	}
	for i, r := range p.addresses {
		t.addresses[i] = f.addresses[r]
	}
	// A loop that changes one value at most, and not its size, keeps its storage.
	// With two, the first could overwrite what the second is a view of.
	if t.at == p {
		switch len(p.changing) {
		case 0:
			return
		case 1:
			if i := p.changing[0]; len(f.registers[p.values[i]]) == len(t.values[i]) {
				copy(t.values[i], f.registers[p.values[i]])
				return
			}
		}
	}
	total := 0
	for _, r := range p.values {
		total += len(f.registers[r])
	}
	storage := make([]byte, total)
	values := make([][]byte, len(p.values))
	for i, r := range p.values {
		n := copy(storage, f.registers[r])
		values[i] = storage[:n:n]
		storage = storage[n:]
	}
	t.replace(p, values)
}

// replace moves t to p, and zeroes each secret that it no longer needs.
func (t *Thread) replace(p *point, values [][]byte) {
	for _, old := range t.values {
		clear(old)
	}
	if t.at != p {
		for _, k := range t.keys {
			k.release()
		}
		t.keys = nil
	}
	t.at = p
	t.values = values
}
