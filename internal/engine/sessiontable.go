package engine

import (
	"sync"

	"golang.org/x/sys/cpu"

	"autotam/internal/dispatch"
)

// A sessionTable finds the instance for a datagram. The zero value is empty.
type sessionTable struct {
	// Each bucket has a lock and a cache line of its own, so that cores which serve different peers do not meet.
	buckets [64]sessionBucket

	mu sync.Mutex
	// listeners holds responders that wait for a first message: at most one for
	// each handshake worker. One that refuses a datagram is used again.
	listeners []*session
}

type sessionBucket struct {
	mu       sync.RWMutex
	byNumber map[uint64]*session
	_        cpu.CacheLinePad
}

func (t *sessionTable) bucket(number uint64) *sessionBucket {
	return &t.buckets[number%uint64(len(t.buckets))]
}

// add gives s a random number of the given size that no other session has.
func (t *sessionTable) add(s *session, size int, random func([]byte)) {
	s.id = make([]byte, size)
	for added := false; !added; {
		random(s.id)
		added = t.insert(dispatch.SessionNumber(s.id), s)
	}
}

func (t *sessionTable) insert(number uint64, s *session) bool {
	b := t.bucket(number)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byNumber[number] != nil {
		return false
	}
	if b.byNumber == nil {
		b.byNumber = map[uint64]*session{}
	}
	b.byNumber[number] = s
	return true
}

func (t *sessionTable) find(number uint64) *session {
	b := t.bucket(number)
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.byNumber[number]
}

func (t *sessionTable) remove(id []byte) {
	number := dispatch.SessionNumber(id)
	b := t.bucket(number)
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.byNumber, number)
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
