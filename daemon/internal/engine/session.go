package engine

import (
	"sync"
	"time"

	"autotam/dsl/vm"
)

// A session is one role instance: a handshake, and the traffic under its keys.
type session struct {
	role      *role
	initiated bool // by us
	instance  *vm.Instance

	rx       sync.Mutex
	receiver *vm.Thread
	id       []byte // nil until the role asks for it

	tx sync.Mutex

	// These are written under both rx and peer.mu, and read under either.
	peer   *peer         // nil while it listens
	sender *vm.Thread    // nil until the role has forked it
	born   time.Duration // when it started, or for an initiator when it got its keys

	// These are guarded by peer.mu.
	sent      uint64
	retired   bool
	overtaken bool // a handshake of ours completed while this one was unconfirmed
	lastCall  bool // it has asked for a rekey on receiving
}

func (e *Engine) newSession(r *role) *session {
	r.instances.Add(1)
	instance := r.code.NewInstance(e.keyring)
	return &session{role: r, instance: instance, receiver: instance.Threads()[0]}
}

// wipe ends s and zeroes its keys. The caller holds no lock of a session or a peer.
func (e *Engine) wipe(s *session) {
	s.rx.Lock()
	s.tx.Lock()
	s.instance.End()
	id := s.id
	s.tx.Unlock()
	s.rx.Unlock()
	s.role.instances.Add(-1)
	if id != nil {
		e.sessions.remove(id)
	}
}

// A sessionTable finds the instance for a datagram.
type sessionTable struct {
	mu   sync.RWMutex
	byID map[uint64]*session
	// listeners holds responders that wait for a first message: at most one for
	// each handshake worker. One that refuses a datagram is used again.
	listeners []*session
}

// add gives s a random number of the given size that no other session has.
func (t *sessionTable) add(s *session, size int, random func([]byte)) {
	s.id = make([]byte, size)
	t.mu.Lock()
	defer t.mu.Unlock()
	for random(s.id); t.byID[sessionNumber(s.id)] != nil; {
		random(s.id)
	}
	t.byID[sessionNumber(s.id)] = s
}

func (t *sessionTable) find(number uint64) *session {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.byID[number]
}

func (t *sessionTable) remove(id []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.byID, sessionNumber(id))
}

// takeListener returns nil if there is none.
func (t *sessionTable) takeListener() *session {
	t.mu.Lock()
	defer t.mu.Unlock()
	last := len(t.listeners) - 1
	if last < 0 {
		return nil
	}
	s := t.listeners[last]
	t.listeners[last] = nil
	t.listeners = t.listeners[:last]
	return s
}

func (t *sessionTable) keepListener(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.listeners = append(t.listeners, s)
}

// lockSoon takes s.rx. Another worker holds that for the steps of one batch, which
// take less time than it does to fall asleep and be woken, so it first tries for a while.
func (s *session) lockSoon() {
	const tries = 20000
	for range tries {
		if s.rx.TryLock() {
			return
		}
	}
	s.rx.Lock()
}
