package host

import (
	"bytes"
	"time"
)

// A Memory is the bookkeeping behind a Peer's Newer, Advance, Load and Store.
// Its owner supplies the time and the locking. The zero value is empty.
type Memory struct {
	newest []byte // nil before the first Advance
	slots  map[string]stored
}

type stored struct {
	value   []byte
	expires time.Duration
}

// Newer implements Peer.
func (m *Memory) Newer(t []byte) bool { return m.newest == nil || bytes.Compare(t, m.newest) > 0 }

// Advance implements Peer.
func (m *Memory) Advance(t []byte) bool {
	if !m.Newer(t) {
		return false
	}
	m.newest = append([]byte{}, t...)
	return true
}

// Load is Peer.Load at the time now.
func (m *Memory) Load(slot string, dst []byte, now time.Duration) bool {
	s, ok := m.slots[slot]
	if !ok || now > s.expires || len(s.value) != len(dst) {
		return false
	}
	copy(dst, s.value)
	return true
}

// Store is Peer.Store for a value that is good until expires.
func (m *Memory) Store(slot string, value []byte, expires time.Duration) {
	if m.slots == nil {
		m.slots = map[string]stored{}
	}
	clear(m.slots[slot].value)
	m.slots[slot] = stored{bytes.Clone(value), expires}
}

// Forget wipes what Store has kept. What Advance has taken stays.
func (m *Memory) Forget() {
	for _, s := range m.slots {
		clear(s.value)
	}
	m.slots = nil
}
