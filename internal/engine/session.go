package engine

import (
	"sync"
	"time"

	"autotam/dsl/vm"
	"autotam/internal/dispatch"
)

// A session is one role instance: a handshake, and the traffic under its keys.
type session struct {
	role      *dispatch.Role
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

func (e *Engine) newSession(r *dispatch.Role) *session {
	r.Instances.Add(1)
	instance := r.Code.NewInstance(e.keyring)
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
	s.role.Instances.Add(-1)
	if id != nil {
		e.sessions.remove(id)
	}
}
