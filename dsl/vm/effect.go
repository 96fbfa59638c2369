package vm

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/internal/primitive"
	"autotam/dsl/ir"
)

// An effect is a statement that waits for its part to complete.
type effect struct {
	stmt    *ir.Stmt
	value   []byte
	address host.Address
	peer    host.Peer
}

// currentPeer returns the peer that the instance has if this part completes.
func (m *Machine) currentPeer() host.Peer {
	if m.peer != nil {
		return m.peer
	}
	return m.host.Peer()
}

func (m *Machine) effect(in *instr, f *frame) {
	s := in.stmt
	last := in.in[len(in.in)-1]
	value := f.registers[last]
	var address *host.Address
	var peer host.Peer
	switch {
	case s.Op == builtin.Store:
		peer = m.currentPeer()
	case s.Op == builtin.SendTo:
		address = &f.addresses[in.in[1]]
	case s.In[0].Kind == builtin.Address:
		address = &f.addresses[last]
	case s.Op == builtin.Ret && s.In[0].Kind == builtin.Socket:
		value = nil
	}
	if !in.putOff {
		m.perform(s, value, address, peer)
		return
	}
	m.effects = append(m.effects, effect{stmt: s, value: value, peer: peer})
	if address != nil {
		m.effects[len(m.effects)-1].address = *address
	}
}

func (m *Machine) sendDecoys(in *instr, f *frame) {
	for _, decoy := range host.Decoys(m.host, in.stmt, f.code.values) {
		if in.putOff {
			m.effects = append(m.effects, effect{stmt: in.stmt, value: decoy})
		} else {
			m.perform(in.stmt, decoy, nil, nil)
		}
	}
}

func (m *Machine) perform(s *ir.Stmt, value []byte, address *host.Address, peer host.Peer) {
	switch s.Op {
	case builtin.Send, builtin.SendRandom, builtin.SendTemplate:
		m.host.Send(nil, m.lasting(value))
	case builtin.SendTo:
		m.host.Send(address, m.lasting(value))
	case builtin.UserSend:
		m.delivery = s
		m.host.UserSend(m.lasting(value))
	case builtin.Authenticated:
		m.host.Authenticated(address)
	case builtin.Ret:
		if s.In[0].Kind == builtin.Address {
			value = m.addressBytes(address)
		}
		m.host.Ret(s.In[0].Var.Name, value)
	case builtin.Store:
		peer.Store(s.Slot, value, seconds(s))
	case builtin.Peer:
		m.host.Bind(peer)
	default:
		panic("vm: no meaning for " + s.Op.String())
	}
}

// lasting returns value in memory that stays valid until Reset.
func (m *Machine) lasting(value []byte) []byte {
	if m.output.holds(value) {
		return value
	}
	return append(m.output.take(len(value))[:0], value...)
}

// commit carries out the effects of a part that has completed. The part fails
// after all, at the statement that commit returns, if another machine has
// accepted the same RequireNewer value in the meantime.
func (m *Machine) commit(t *Thread) *ir.Stmt {
	if late := m.advance(); late != nil {
		return late
	}
	for i := range m.effects {
		switch e := &m.effects[i]; e.stmt.Op {
		case builtin.RequireNewer:
		case builtin.RequireUnseen:
			t.instance.window.mark(binary.LittleEndian.Uint64(e.value))
		default:
			m.perform(e.stmt, e.value, &e.address, e.peer)
		}
	}
	m.effects = m.effects[:0]
	m.peer = nil
	return nil
}

// advance commits the RequireNewer values, lowest first and each once.
func (m *Machine) advance() *ir.Stmt {
	var newer []*effect
	for i := range m.effects {
		e := &m.effects[i]
		same := func(other *effect) bool { return other.peer == e.peer && bytes.Equal(other.value, e.value) }
		if e.stmt.Op == builtin.RequireNewer && !slices.ContainsFunc(newer, same) {
			newer = append(newer, e)
		}
	}
	slices.SortStableFunc(newer, func(a, b *effect) int { return bytes.Compare(a.value, b.value) })
	for _, e := range newer {
		if !e.peer.Advance(e.value) {
			return e.stmt
		}
	}
	return nil
}

func (m *Machine) unseen(t *Thread, in *instr, counter []byte) bool {
	n := binary.LittleEndian.Uint64(counter)
	switch {
	case m.rehearsal != nil:
		m.rehearsal.counter = n
		m.rehearsal.counted = true
		return true
	case in.putOff:
		m.effects = append(m.effects, effect{stmt: in.stmt, value: counter})
		return t.instance.replayWindow().unseen(n)
	}
	return t.instance.accept(n)
}

// ask runs the builtins that take a value or a verdict from the host.
func (m *Machine) ask(in *instr, f *frame) (ok bool, err error) {
	s := in.stmt
	r := f.registers
	var result []byte
	ok = true
	switch s.Op {
	case builtin.AddressBytes:
		result = m.addressBytes(&f.addresses[in.in[0]])
	case builtin.GenSecret:
		result = m.scratch.take(s.Ints[0])
		m.host.Random(result)
	case builtin.Timestamp:
		result = primitive.Timestamp(m.host.Now())
	case builtin.SessionID:
		result = m.scratch.take(s.Ints[0])
		m.host.SessionID(result)
	case builtin.RotatingSecret:
		secret := m.host.RotatingSecret(seconds(s))
		result = m.keep(secret[:])
	case builtin.RequireBusy:
		return m.host.Busy(), nil
	case builtin.RequireQuota:
		return m.host.Quota(&f.addresses[in.in[0]]), nil
	case builtin.RequireNewer:
		peer := m.currentPeer()
		m.effects = append(m.effects, effect{stmt: s, value: r[in.in[0]], peer: peer})
		return peer.Newer(r[in.in[0]]), nil
	case builtin.Peer:
		found := m.host.FindPeer(r[in.in[0]])
		if bound := m.currentPeer(); found == nil || bound.PublicKey() != nil && bound != found {
			return false, nil
		}
		m.peer = found
		m.effects = append(m.effects, effect{stmt: s, peer: found})
		key := found.PresharedKey()
		result = m.keep(key[:])
	case builtin.KeyFor:
		result, ok = host.NamedKey(m.host, s, r[in.in[0]])
		result = m.keep(result)
	case builtin.Load:
		result = m.scratch.take(s.Ints[0])
		ok = m.currentPeer().Load(s.Slot, result)
	default:
		result, err = m.argument(in, f)
	}
	r[in.out[0]] = result
	return ok, err
}

func (m *Machine) argument(in *instr, f *frame) ([]byte, error) {
	s := in.stmt
	if s.Op.Spec().Class != builtin.Argument {
		panic("vm: no meaning for " + s.Op.String())
	}
	switch s.Out[0].Kind {
	case builtin.Bytes:
		value, err := host.Argument(m.host, s)
		return m.keep(value), err
	case builtin.Address:
		f.addresses[in.out[0]] = host.AddressArgument(m.host, s)
	default:
		f.addresses[in.out[0]] = host.Address{}
	}
	return nil, nil
}

// keep copies value to the scratch arena.
func (m *Machine) keep(value []byte) []byte {
	return append(m.scratch.take(len(value))[:0], value...)
}

func (m *Machine) addressBytes(a *host.Address) []byte {
	b := a.Bytes()
	return m.keep(b[:])
}

func seconds(s *ir.Stmt) time.Duration { return time.Duration(s.Ints[0]) * time.Second }
