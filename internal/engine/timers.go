package engine

// The timers of the WireGuard paper, section 6.
//
// Traffic restarts and cancels timers with every batch, so that must be cheap: it
// only writes a deadline. The schedule is told when a deadline is earlier than the
// peer's next visit, and a visit that finds nothing due just books another.

import (
	"encoding/binary"
	"time"
)

const (
	timerHandshake  = iota // send an initiation, first or repeated
	timerKeepalive         // we have received data and sent nothing
	timerSilence           // we have sent data and received nothing
	timerPersistent        // nothing has passed either way
	timerExpiry            // a session has grown too old
	timerCount
)

// timers is guarded by peer.mu.
type timers struct {
	deadlines        [timerCount]time.Duration // 0 is off
	visit            time.Duration             // 0 if none is booked
	anotherKeepalive bool                      // more data came while timerKeepalive ran
	place            int                       // in the schedule's heap; guarded by schedule.mu
}

func (p *peer) running(timer int) bool { return p.deadlines[timer] != 0 }

func (p *peer) cancel(timer int) { p.deadlines[timer] = 0 }

func (p *peer) arm(timer int, at time.Duration) {
	p.deadlines[timer] = at
	if p.visit == 0 || at < p.visit {
		p.visit = at
		p.engine.schedule.set(p, at)
	}
}

// rings reports whether a timer has expired, and turns it off if so.
func (p *peer) rings(timer int, now time.Duration) bool {
	rings := p.running(timer) && p.deadlines[timer] <= now
	if rings {
		p.cancel(timer)
	}
	return rings
}

// rebook books a visit for the earliest deadline, and no other.
func (p *peer) rebook() {
	p.visit = 0
	for _, at := range p.deadlines {
		if at != 0 && (p.visit == 0 || at < p.visit) {
			p.visit = at
		}
	}
	p.engine.schedule.set(p, p.visit)
}

// noteSent is for every message to p; data is whether it held a packet.
func (w *worker) noteSent(p *peer, data bool) {
	p.cancel(timerKeepalive)
	p.anotherKeepalive = false
	if data && !p.running(timerSilence) {
		p.arm(timerSilence, w.now+keepaliveTimeout+rekeyTimeout+w.jitter())
	}
	w.postponeKeepalive(p)
}

// noteReceived is for every authentic message from p.
func (w *worker) noteReceived(p *peer, data bool) {
	p.cancel(timerSilence)
	if data && p.running(timerKeepalive) {
		p.anotherKeepalive = true
	} else if data {
		p.arm(timerKeepalive, w.now+keepaliveTimeout)
	}
	w.postponeKeepalive(p)
}

func (w *worker) postponeKeepalive(p *peer) {
	if p.keepalive > 0 {
		p.arm(timerPersistent, w.now+p.keepalive)
	}
}

func (w *worker) jitter() time.Duration {
	w.random(w.dice[:])
	return time.Duration(binary.LittleEndian.Uint64(w.dice[:]) % uint64(maxJitter))
}

func (w *worker) serveTimers() {
	for w.clock.Wait() {
		for w.visitNext() {
		}
	}
}

// visitNext serves the timers of one peer, and reports whether there was one to visit.
func (w *worker) visitNext() bool {
	w.begin()
	p := w.schedule.due(w.now)
	retrying := p != nil && w.visit(p)
	w.end()
	w.flush()
	if retrying && w.unanswered != nil {
		w.unanswered(p.key)
	}
	return p != nil
}

func (w *worker) visit(p *peer) (retrying bool) {
	p.mu.Lock()
	if p.rings(timerExpiry, w.now) {
		w.expire(p)
	}
	if p.rings(timerSilence, w.now) {
		p.forgetSource()
		w.wantHandshake(p)
	}
	passive := p.rings(timerKeepalive, w.now)
	another := passive && p.anotherKeepalive
	// A peer without an endpoint starts this timer again by calling.
	persistent := p.rings(timerPersistent, w.now) && p.keepalive > 0 && p.endpoint.Remote.IsValid()
	initiate := p.rings(timerHandshake, w.now) && w.attempt(p)
	retrying = initiate && p.unanswered > 0
	p.rebook()
	p.mu.Unlock()

	if initiate {
		w.initiate(p)
	}
	if passive || persistent {
		w.sendKeepalive(p)
	}
	if another {
		p.mu.Lock()
		p.arm(timerKeepalive, w.now+keepaliveTimeout)
		p.mu.Unlock()
	}
	return retrying
}
