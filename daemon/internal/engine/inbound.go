package engine

import (
	"cmp"
	"errors"

	"go.uber.org/zap"

	"autotam/dsl/host"
	"autotam/dsl/vm"
	"autotam/tun"
)

// inbound handles a batch of datagrams. jobs is empty, or has for each datagram
// what prepare made of it.
func (w *worker) inbound(datagrams []tun.Datagram, jobs []vm.Job) {
	// Neighbours are mostly for one session, whose lock is kept between them.
	var open *session
	for i := range datagrams {
		d := &datagrams[i]
		r, s := w.route(d.Data)
		if r == nil {
			continue
		}
		if r.costly || s == nil {
			if !w.handshakes.push(d) {
				w.drop(nil, causeQueueFull)
			}
			continue
		}
		var job *vm.Job
		if len(jobs) > 0 {
			job = &jobs[i]
		}
		if s == open {
			w.receive(d, job)
			continue
		}
		if open != nil {
			w.settle()
		}
		open = s
		w.receiveIn(s, d, job)
	}
	if open != nil {
		w.settle()
	}
}

// prepare sets each job to the decryption that its datagram will need, if that can
// be told ahead.
func (w *worker) prepare(datagrams []tun.Datagram, jobs []vm.Job) {
	clear(jobs)
	var open *session
	for i := range datagrams {
		r, s, _ := w.match(datagrams[i].Data)
		if s == nil || r.costly {
			continue
		}
		if s != open {
			if open != nil {
				open.rx.Unlock()
			}
			open = s
			s.lockSoon()
		}
		w.machine.Prepare(s.receiver, datagrams[i].Data, &jobs[i])
	}
	if open != nil {
		open.rx.Unlock()
	}
}

// route returns the route of a datagram and its session, which is nil for a
// listener. If there is no route, it counts the drop.
func (w *worker) route(datagram []byte) (*route, *session) {
	if !w.up {
		return nil, nil
	}
	r, s, cause := w.match(datagram)
	if r == nil {
		w.drop(nil, cause)
	}
	return r, s
}

func (w *worker) match(datagram []byte) (_ *route, _ *session, cause string) {
	cause = causeUnknownMessage
	if w.roles.responder == nil {
		cause = causeNoResponder
	}
	for i := range w.routes {
		r := &w.routes[i]
		if !r.layout.Matches(datagram) {
			continue
		}
		if r.id == nil {
			return r, nil, ""
		}
		if number := sessionNumber(r.id.In(datagram)); w.found == nil || number != w.foundNumber {
			w.found = w.sessions.find(number)
			w.foundNumber = number
		}
		if w.found != nil {
			return r, w.found, ""
		}
		cause = causeUnknownSession
	}
	return nil, nil, cause
}

// receiveIn starts a step of s with a datagram. The step lasts until settle.
func (w *worker) receiveIn(s *session, d *tun.Datagram, job *vm.Job) {
	s.lockSoon()
	w.step = step{session: s, peer: s.peer}
	w.receive(d, job)
}

// receive gives a datagram to the session of this step.
func (w *worker) receive(d *tun.Datagram, job *vm.Job) {
	step := &w.step
	s := step.session
	switch listening := s.peer == nil; {
	case listening && !step.listens:
		w.drop(nil, causeUnknownSession)
		return
	case !listening && s.expired(w.now):
		w.drop(s.peer, causeExpiredSession)
		return
	}
	step.heard = false
	step.challenged = false
	err := w.machine.ReceivePrepared(s.receiver, d.Data, (*host.Address)(&d.Path), job)
	if step.heard {
		step.authentic = true
		step.rxBytes += len(d.Data)
	}
	if err == nil && step.heard {
		return
	}
	switch failure := w.machine.Refusal(); {
	case errors.Is(err, host.ErrTooLong):
		w.drop(step.peer, causeUnexpected)
	case err != nil:
		w.judge(err)
	case step.tooSoon:
		w.drop(step.named, causeTooFrequent)
	case failure.Stmt != nil:
		w.count(cmp.Or(step.peer, step.named), refusal(failure), 1, nil)
	case step.challenged:
		w.drop(step.peer, causeChallenged)
	}
}

// judge notes how a call of the machine ended.
func (w *worker) judge(err error) {
	if err == nil {
		return
	}
	w.step.ended = true
	switch {
	case errors.Is(err, host.ErrNotWaiting):
		w.drop(w.step.peer, causeExpiredSession)
	case !errors.Is(err, host.ErrDone):
		w.count(w.step.peer, reason{cause: causeRoleFailed}, 1, err)
	}
}

// settle ends a step of a session's first thread: it books what the role did with
// the peer, and releases session.rx.
func (w *worker) settle() {
	step := &w.step
	s := step.session
	p := step.session.peer
	// Junk costs its peer nothing.
	forked := s.sender == nil && len(s.instance.Threads()) > 1
	if p == nil || !step.authentic && step.txBytes == 0 && !step.ended && !forked {
		s.rx.Unlock()
		return
	}
	p.rxBytes.Add(uint64(step.rxBytes))
	p.txBytes.Add(uint64(step.txBytes))

	p.mu.Lock()
	if step.path.Remote.IsValid() {
		p.roam(step.path, w.now)
	}
	if step.authentic {
		w.noteReceived(p, step.gotData)
	}
	if step.txBytes > 0 {
		w.noteSent(p, false)
	}
	completed := false
	switch {
	case step.ended:
		w.retire(p, s)
	case forked:
		s.sender = s.instance.Threads()[1]
		completed = w.promote(p, s)
	case s == p.slots[current] && s.initiated && !s.lastCall && w.now-s.born > lastCallForRekey:
		s.lastCall = true
		w.wantHandshake(p)
	}
	var waiting [][]byte
	if completed {
		waiting = p.takeWaiting()
	}
	p.mu.Unlock()
	s.rx.Unlock()

	if !completed {
		return
	}
	w.log.Debug("handshake complete", p.field(), zap.String("role", s.role.code.Program().Name()))
	if len(waiting) > 0 {
		w.send(p, waiting)
	} else if s.initiated {
		w.sendKeepalive(p) // The responder sends nothing until it has heard from us.
	}
}
