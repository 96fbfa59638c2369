package engine

import (
	"cmp"
	"errors"

	"go.uber.org/zap"

	"autotam/dsl/host"
	"autotam/dsl/vm"
	"autotam/internal/dispatch"
	"autotam/internal/drop"
	"autotam/tun"
)

// An arrival says what is left to do with a datagram once it has been rehearsed.
type arrival struct {
	session *session // nil if nothing is
	step    vm.Rehearsal
}

// rehearse does all that needs no order for a batch of datagrams. It drops the junk, queues the
// costly ones, and has replicas take the rest through their roles.
func (w *worker) rehearse(datagrams []tun.Datagram, arrivals []arrival) {
	w.lone = len(datagrams) == 1
	// Neighbours are mostly for one session, and share a replica.
	var replicated *session
	var replica *vm.Replica
	for i := range datagrams {
		d := &datagrams[i]
		r, s := w.route(d.Data)
		if r == nil {
			continue
		}
		if r.Costly || s == nil {
			if !w.handshakes.Push(d, s != nil) {
				w.drop(nil, drop.QueueFull)
			}
			continue
		}
		if s != replicated && !w.lone {
			replicated = s
			s.rx.Lock()
			replica = w.machine.Replicate(s.receiver, 0)
			s.rx.Unlock()
		}
		arrivals[i].session = s
		if replica != nil {
			w.machine.Rehearse(replica, d.Data, (*host.Address)(&d.Path), &arrivals[i].step)
		}
	}
}

// commit has the sessions take the rehearsed datagrams. A lock is kept between neighbours.
func (w *worker) commit(datagrams []tun.Datagram, arrivals []arrival) {
	var open *session
	for i := range arrivals {
		a := &arrivals[i]
		if a.session == nil {
			continue
		}
		if a.session != open {
			if open != nil {
				w.endReceiving()
			}
			open = a.session
			w.beginReceiving(open)
		}
		w.receive(&datagrams[i], &a.step)
	}
	if open != nil {
		w.endReceiving()
	}
}

// route returns the route of a datagram and its session, which is nil for a
// listener. If there is no route, it counts the drop.
func (w *worker) route(datagram []byte) (*dispatch.Route, *session) {
	if !w.up {
		return nil, nil
	}
	cause := drop.UnknownMessage
	if w.roles.Responder == nil {
		cause = drop.NoResponder
	}
	for i := range w.roles.Routes {
		r := &w.roles.Routes[i]
		if !r.Matches(datagram) {
			continue
		}
		if r.IsForListener() {
			return r, nil
		}
		if number := r.Session(datagram); w.found == nil || number != w.foundNumber {
			w.found = w.sessions.find(number)
			w.foundNumber = number
		}
		if w.found != nil {
			return r, w.found
		}
		cause = drop.UnknownSession
	}
	w.drop(nil, cause)
	return nil, nil
}

// beginReceiving starts a step of the first thread of s, which lasts until endReceiving.
func (w *worker) beginReceiving(s *session) {
	s.rx.Lock()
	w.step = step{session: s, peer: s.peer}
}

// receive gives a datagram to the session of this step. rehearsed may be nil.
func (w *worker) receive(d *tun.Datagram, rehearsed *vm.Rehearsal) {
	step := &w.step
	s := step.session
	switch listening := s.peer == nil; {
	case listening && !step.listens:
		w.drop(nil, drop.UnknownSession)
		return
	case !listening && s.expired(w.now):
		w.drop(s.peer, drop.ExpiredSession)
		return
	}
	step.heard = false
	step.challenged = false
	var err error
	if rehearsed == nil || !w.machine.Commit(s.receiver, rehearsed) {
		err = w.machine.Receive(s.receiver, d.Data, (*host.Address)(&d.Path))
	}
	if step.heard {
		step.authentic = true
		step.rxBytes += len(d.Data)
	}
	if err == nil && step.heard {
		return
	}
	switch failure := w.machine.Refusal(); {
	case errors.Is(err, host.ErrTooLong):
		w.drop(step.peer, drop.Unexpected)
	case err != nil:
		w.judge(err)
	case step.tooSoon:
		w.drop(step.named, drop.TooFrequent)
	case failure.Stmt != nil:
		w.count(cmp.Or(step.peer, step.named), drop.Refusal(failure), 1, nil)
	case step.challenged:
		w.drop(step.peer, drop.Challenged)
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
		w.drop(w.step.peer, drop.ExpiredSession)
	case !errors.Is(err, host.ErrDone):
		w.count(w.step.peer, drop.Reason{Cause: drop.RoleFailed}, 1, err)
	}
}

// endReceiving ends a step of a session's first thread: it books what the role did with
// the peer, and releases session.rx.
func (w *worker) endReceiving() {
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
	var waiting run
	if completed {
		waiting = w.waiting.take(p)
	}
	p.mu.Unlock()
	s.rx.Unlock()

	if !completed {
		return
	}
	w.log.Debug("handshake complete", p.field(), zap.String("role", s.role.Name()))
	if len(waiting) > 0 {
		w.send(p, waiting)
	} else if s.initiated {
		w.sendKeepalive(p) // The responder sends nothing until it has heard from us.
	}
}
