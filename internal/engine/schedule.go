package engine

import (
	"sync"
	"time"

	"autotam/internal/clock"
)

// A schedule holds the peers that have a timer running, by the time at which each is next
// looked at. The clock's alarm is set for the first, so nothing wakes while no timer runs.
type schedule struct {
	clock clock.Clock
	mu    sync.Mutex
	heap  peerHeap
}

// set has p looked at then, or never if at is 0.
func (s *schedule) set(p *peer, at time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.first()
	if at == 0 {
		s.heap.remove(&p.place)
	} else {
		s.heap.set(p, &p.place, int64(at))
	}
	if first := s.first(); first != before {
		s.clock.SetAlarm(first)
	}
}

// due takes out a peer whose time has come. If there is none, it sets the alarm.
func (s *schedule) due(now time.Duration) *peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	if first := s.first(); first == 0 || first > now {
		s.clock.SetAlarm(first)
		return nil
	}
	p := s.heap[0].peer
	s.heap.remove(&p.place)
	return p
}

func (s *schedule) first() time.Duration {
	if len(s.heap) == 0 {
		return 0
	}
	return time.Duration(s.heap[0].key)
}
