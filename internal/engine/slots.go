package engine

// How sessions move through a peer's slots. The caller of each function here
// holds peer.mu.

import (
	"slices"
	"time"
)

// place puts s, which may be nil, in a slot, and retires the session that was there.
func (w *worker) place(p *peer, slot int, s *session) {
	if old := p.slots[slot]; old != nil {
		old.retired = true
		w.retired = append(w.retired, old)
	}
	p.slots[slot] = s
	if s != nil && !p.running(timerExpiry) {
		p.arm(timerExpiry, s.born+rejectAfterTime)
	}
}

// take empties a slot without retiring its session.
func (p *peer) take(slot int) *session {
	s := p.slots[slot]
	p.slots[slot] = nil
	return s
}

// retire ends s, whichever slot it is in.
func (w *worker) retire(p *peer, s *session) {
	if slot := slices.Index(p.slots[:], s); slot >= 0 {
		w.place(p, slot, nil)
	}
}

// promote is for a session whose role has just become able to send. It reports
// whether that completes a handshake.
//
// When two handshakes cross, both complete. Each end then sends under the one that
// it started, so that each has a session which it will renew in time.
func (w *worker) promote(p *peer, s *session) bool {
	switch {
	case s == p.slots[handshake]:
		s.born = w.now
		p.take(handshake)
		if unconfirmed := p.slots[next]; unconfirmed != nil {
			unconfirmed.overtaken = true
		}
	case s != p.slots[next]:
		return false
	case s.overtaken && w.usable(p.slots[current]):
		w.place(p, previous, p.take(next))
		return false
	default:
		p.take(next)
	}
	if old := p.take(current); old != nil {
		w.place(p, previous, old)
	}
	w.place(p, current, s)
	p.cancel(timerHandshake)
	p.attempts = 0
	p.unanswered = 0
	p.lastHandshake = w.clock.Wall()
	return true
}

func (s *session) expired(now time.Duration) bool { return now-s.born >= rejectAfterTime }

// usable reports whether s, which may be nil, can send.
func (w *worker) usable(s *session) bool {
	return s != nil && !s.expired(w.now) && s.sent < w.counts.reject
}

// expire ends the sessions that are too old to send or receive.
func (w *worker) expire(p *peer) {
	for slot, s := range p.slots {
		switch {
		case s == nil:
		case s.expired(w.now):
			w.place(p, slot, nil)
		case !p.running(timerExpiry) || s.born+rejectAfterTime < p.deadlines[timerExpiry]:
			p.arm(timerExpiry, s.born+rejectAfterTime)
		}
	}
	if !p.running(timerExpiry) {
		p.memory.Forget()
	}
}

// reset ends all that p has going on. Its configuration and its counters stay,
// and so does its last timestamp.
func (w *worker) reset(p *peer) {
	for slot := range p.slots {
		w.place(p, slot, nil)
	}
	w.waiting.take(p)
	p.memory.Forget()
	p.deadlines = [timerCount]time.Duration{}
	p.anotherKeepalive = false
	p.rebook()
	p.lastSent = never
	p.attempts = 0
	p.unanswered = 0
}
