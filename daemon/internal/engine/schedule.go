package engine

import (
	"slices"
	"sync"
	"time"
)

// A schedule is a binary heap of the peers that have a timer running, by the time
// at which each is next looked at. The clock's alarm is set for the first, so
// nothing wakes while no timer runs.
type schedule struct {
	clock clock
	mu    sync.Mutex
	heap  []visit
}

type visit struct {
	at   time.Duration
	peer *peer
}

// set has p looked at then, or never if at is 0.
func (s *schedule) set(p *peer, at time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.first()
	if p.place > 0 {
		s.remove(p.place - 1)
	}
	if at != 0 {
		s.heap = append(s.heap, visit{at, p})
		s.settle(len(s.heap) - 1)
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
	s.remove(0)
	return p
}

func (s *schedule) first() time.Duration {
	if len(s.heap) == 0 {
		return 0
	}
	return s.heap[0].at
}

func (s *schedule) remove(i int) {
	last := len(s.heap) - 1
	s.heap[i].peer.place = 0
	s.heap[i] = s.heap[last]
	s.heap = slices.Delete(s.heap, last, last+1)
	if i < last {
		s.settle(i)
	}
}

// settle moves the visit at i up or down to where it belongs.
func (s *schedule) settle(i int) {
	heap, v := s.heap, s.heap[i]
	for {
		other := 2*i + 1
		if other+1 < len(heap) && heap[other+1].at < heap[other].at {
			other++
		}
		if parent := (i - 1) / 2; i > 0 && v.at < heap[parent].at {
			other = parent
		} else if other >= len(heap) || v.at <= heap[other].at {
			break
		}
		heap[i] = heap[other]
		heap[i].peer.place = i + 1
		i = other
	}
	heap[i] = v
	v.peer.place = i + 1
}
