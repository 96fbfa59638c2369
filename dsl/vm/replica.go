package vm

// A thread is stepped by one machine at a time, which would hold one session's traffic to one
// core. But a thread that rests in a loop can be copied, and its replicas can run the same
// instructions on many machines at once. What the thread does stays the same.
//
// A sender's replica gets the next n values of the counter, which the thread then skips.
//
// A receiver's replica rehearses each step: it takes RequireUnseen for granted, and notes what it
// would tell the host. Commit later asks the thread's window, and if that agrees, tells the host.
// Otherwise nothing has happened, and the thread must take the datagram itself.

import (
	"encoding/binary"
	"math"
	"slices"

	"autotam/dsl/host"
	"autotam/dsl/ir"
)

// A Replica takes steps in place of a thread. It belongs to the machine that made it, until Reset.
type Replica struct {
	thread  Thread
	origin  *Thread
	storage []byte
	left    int // packets that a sender may still take
}

// A Rehearsal is a step that a replica has taken, and its thread has not. The zero value is none.
type Rehearsal struct {
	origin     *Thread
	at         *point
	counter    uint64
	counted    bool  // counter must be unseen
	first, end int32 // in Machine.calls
	refusal    int32 // 1 + an index in Machine.refusals, or 0
}

// A call is something that a rehearsal would have told the host.
type call struct {
	op    opcode
	stmt  *ir.Stmt
	value []byte
	from  host.Address
}

// replication is a Machine's state for replicas.
type replication struct {
	replicas  []*Replica // those beyond the length are kept for their memory
	rehearsal *Rehearsal // set during Rehearse
	calls     []call
	refusals  []host.Failure
}

// Replicate returns a replica of t, or nil if t does not rest in a loop. A sender's replica must be
// fed its next n packets; t goes on as if it had taken those. t must not be stepped during the call.
func (m *Machine) Replicate(t *Thread, n int) *Replica {
	if t == nil || t.at == nil || t.at.loop == nil || m.Hook != nil {
		return nil
	}
	l := t.at.loop
	var counter []byte
	if l.counter >= 0 {
		counter = t.values[l.counter]
		if len(counter) != 8 || binary.LittleEndian.Uint64(counter) > math.MaxUint64-uint64(n) {
			return nil
		}
	}
	r := m.newReplica()
	r.origin = t
	r.left = n
	r.copyValues(t)
	r.shareCiphers(t)
	if counter != nil {
		binary.LittleEndian.PutUint64(counter, binary.LittleEndian.Uint64(counter)+uint64(n))
	}
	return r
}

func (m *Machine) newReplica() *Replica {
	n := len(m.replicas)
	m.replicas = slices.Grow(m.replicas, 1)[:n+1]
	if m.replicas[n] == nil {
		m.replicas[n] = new(Replica)
	}
	return m.replicas[n]
}

func (r *Replica) copyValues(t *Thread) {
	r.storage = r.storage[:0]
	for _, value := range t.values {
		r.storage = append(r.storage, value...)
	}
	copied := &r.thread
	copied.instance = t.instance
	copied.at = t.at
	copied.addresses = append(copied.addresses[:0], t.addresses...)
	copied.values = copied.values[:0]
	rest := r.storage
	for _, value := range t.values {
		n := len(value)
		copied.values = append(copied.values, rest[:n:n])
		rest = rest[n:]
	}
}

// shareCiphers has t set its ciphers up, so that each replica need not.
func (r *Replica) shareCiphers(t *Thread) {
	sites := t.instance.code.keySites
	r.thread.keys = slices.Grow(r.thread.keys[:0], sites)[:sites]
	for _, in := range t.at.loop.ciphers {
		key := t.values[slices.Index(t.at.values, in.in[0])]
		if r.thread.keys[in.keySite] == nil && in.stmt.Accepts(0).Has(len(key)) {
			k := t.prepared(in, key)
			k.users.Add(1)
			r.thread.keys[in.keySite] = k
		}
	}
}

// dropReplicas wipes the replicas and forgets the rehearsals.
func (m *Machine) dropReplicas() {
	for _, r := range m.replicas {
		for _, k := range r.thread.keys {
			k.release()
		}
		clear(r.thread.keys)
		clear(r.storage)
		r.thread.at = nil
		r.thread.instance = nil
		r.origin = nil
		m.loaded = nil // the next replica has its values in the same place
	}
	m.replicas = m.replicas[:0]
	m.calls = m.calls[:0]
	m.refusals = m.refusals[:0]
}

// FeedReplica is Feed for a sender's replica. Once that has had its packets, the error is
// host.ErrNotWaiting. After an error that ends the run, the caller should End the instance.
func (m *Machine) FeedReplica(r *Replica, packet []byte) error {
	if r.left == 0 {
		return host.ErrNotWaiting
	}
	r.left--
	return m.Feed(&r.thread, packet)
}

// Rehearse gives a receiver's replica a datagram, and asks the host only for the MTU and for chance. It sets
// step to what the replica did, or to zero if that did not end at its point. step is valid until Reset.
func (m *Machine) Rehearse(r *Replica, datagram []byte, from *host.Address, step *Rehearsal) {
	*step = Rehearsal{origin: r.origin, at: r.thread.at, first: int32(len(m.calls))}
	m.rehearsal = step
	err := m.Receive(&r.thread, datagram, from)
	m.rehearsal = nil
	step.end = int32(len(m.calls))
	switch {
	case err != nil:
		*step = Rehearsal{}
	case m.refusal.Stmt != nil:
		m.refusals = append(m.refusals, m.refusal)
		step.refusal = int32(len(m.refusals))
	}
}

// Commit makes t take a step that m has rehearsed, as Receive would, and reports whether it could.
// If not, nothing has changed.
func (m *Machine) Commit(t *Thread, step *Rehearsal) bool {
	if step.origin != t || step.at == nil || step.at != t.at || step.counted && !t.instance.accept(step.counter) {
		return false
	}
	m.refusal.Stmt = nil
	if step.refusal > 0 {
		m.refusal = m.refusals[step.refusal-1]
	}
	for i := step.first; i < step.end; i++ {
		c := &m.calls[i]
		m.callHost(c.op, c.stmt, c.value, &c.from)
	}
	return true
}

// tell carries out an opSend, an opUserSend or an opAuthenticated, or notes it in a rehearsal.
func (m *Machine) tell(in *instr, value []byte, from *host.Address) {
	if m.rehearsal == nil {
		m.callHost(in.op, in.stmt, value, from)
		return
	}
	n := len(m.calls)
	m.calls = slices.Grow(m.calls, 1)[:n+1]
	c := &m.calls[n]
	c.op = in.op
	c.stmt = in.stmt
	c.value = value
	if from != nil {
		c.from = *from
	}
}

func (m *Machine) callHost(op opcode, s *ir.Stmt, value []byte, from *host.Address) {
	switch op {
	case opSend:
		m.host.Send(nil, value)
	case opUserSend:
		m.delivery = s
		m.host.UserSend(value)
	default:
		m.host.Authenticated(from)
	}
}
