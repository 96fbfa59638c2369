package engine

import (
	"go.uber.org/zap"

	"autotam/internal/drop"
	"autotam/tun"
)

// wantHandshake has an initiation sent as soon as the protocol allows, and starts
// a new round of attempts. The caller holds p.mu.
func (w *worker) wantHandshake(p *peer) {
	p.attempts = 0
	if !p.running(timerHandshake) {
		p.arm(timerHandshake, w.now)
	}
}

// attempt is for an expired timerHandshake. It arms the retry or gives up, and
// reports whether to initiate now. The caller holds p.mu.
func (w *worker) attempt(p *peer) bool {
	if p.attempts == maxAttempts {
		w.log.Info("no handshake; giving up until there is more to send", p.field(), zap.Int("attempts", p.attempts))
		w.count(p, drop.Reason{Cause: drop.NoHandshake}, w.waiting.take(p).len(), nil)
		w.place(p, handshake, nil)
		p.cancel(timerKeepalive)
		p.attempts = 0
		if p.endpoint.Remote.IsValid() {
			w.postponeKeepalive(p)
		}
		return false
	}
	p.attempts++
	if allowed := p.lastSent + rekeyTimeout; w.now < allowed {
		p.arm(timerHandshake, allowed+w.jitter())
		return false
	}
	p.arm(timerHandshake, w.now+rekeyTimeout+w.jitter())
	switch {
	case w.keyring == nil:
		w.drop(p, drop.NoPrivateKey)
	case w.roles.Initiator == nil:
		w.drop(p, drop.NoInitiator)
	case !p.endpoint.Remote.IsValid():
		w.drop(p, drop.NoEndpoint)
	default:
		if p.unanswered > 0 {
			p.forgetSource()
		}
		return true
	}
	return false
}

// initiate starts an instance of the initiator role.
func (w *worker) initiate(p *peer) {
	s := w.newSession(w.roles.Initiator)
	s.rx.Lock()
	p.mu.Lock()
	s.initiated = true
	s.peer = p
	s.born = w.now
	w.place(p, handshake, s)
	p.lastSent = w.now
	p.unanswered++
	w.waiting.rank(p)
	p.mu.Unlock()

	w.log.Debug("starting a handshake", p.field())
	w.step = step{session: s, peer: p}
	w.judge(w.machine.Start(s.instance))
	w.endReceiving()
}

// listen gives a datagram to an instance of the responder role that has no peer yet.
func (w *worker) listen(d *tun.Datagram) {
	if w.keyring == nil {
		w.drop(nil, drop.NoPrivateKey)
		return
	}
	s := w.sessions.takeListener()
	fresh := s == nil
	if fresh {
		s = w.newSession(w.roles.Responder)
	}
	s.rx.Lock()
	w.step = step{session: s, listens: true}
	if fresh {
		w.judge(w.machine.Start(s.instance))
	}
	if !w.step.ended {
		w.receive(d, nil)
	}
	if p := w.step.peer; p != nil {
		w.log.Debug("answering a handshake", p.field())
		p.mu.Lock()
		s.peer = p
		s.born = w.now
		w.place(p, next, s)
		p.lastAccepted = w.now
		p.lastSent = w.now
		p.mu.Unlock()
		w.endReceiving()
		return
	}
	s.rx.Unlock()
	if w.step.ended {
		w.retired = append(w.retired, s)
	} else {
		w.sessions.keepListener(s)
	}
}

// serveHandshakes serves the queue of costly datagrams until it is closed.
func (w *worker) serveHandshakes() {
	for w.handshakes.Wait() {
		w.serveQueued()
	}
}

// serveQueued is one turn at the queue. A flush costs as much as a cookie, so a few
// replies share one.
func (w *worker) serveQueued() {
	const together = 8
	w.begin()
	for range together {
		var ok bool
		ok, w.busy = w.handshakes.Pop(&w.queued, w.now)
		if !ok {
			break
		}
		// The session may have ended while the datagram waited.
		r, s := w.route(w.queued.Data)
		if s != nil {
			w.beginReceiving(s)
			w.receive(&w.queued, nil)
			w.endReceiving()
		} else if r != nil && r.IsForListener() {
			w.listen(&w.queued)
		}
	}
	w.busy = false
	w.end()
	w.flush()
}
