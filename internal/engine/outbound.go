package engine

import (
	"errors"
	"net/netip"

	"autotam/dsl/host"
	"autotam/dsl/vm"
	"autotam/internal/drop"
	"autotam/tun"
)

// A run is packets for one peer, in the frames that they came in.
type run []tun.Frame

func (r run) len() (packets int) {
	for i := range r {
		packets += r[i].Len()
	}
	return packets
}

// next takes a packet, which is valid until the next call. There must be one.
func (r *run) next() []byte {
	for (*r)[0].Len() == 0 {
		*r = (*r)[1:]
	}
	return (*r)[0].Next()
}

// A replicatedRun has its counters, and waits to be fed to the replica.
type replicatedRun struct {
	replica *vm.Replica
	packets run
	session *session
	path    tun.Endpoint
}

// outbound sorts the frames from the device into runs, and leaves what it can to feedReplicas.
func (w *worker) outbound(frames []tun.Frame) {
	if !w.up {
		return
	}
	w.lone = run(frames).len() == 1
	var to *peer
	var last netip.Addr
	start := 0
	for i := range frames {
		headers := ipPacket(frames[i].Headers())
		p := to
		if destination := headers.destination(); destination != last {
			last = destination
			p = w.allowed.owner(destination)
		}
		if p != to {
			w.sendLater(to, frames[start:i])
			to = p
			start = i
		}
		if p != nil && w.loops(headers, p) {
			w.count(p, drop.Reason{Cause: drop.Loop}, frames[i].Len(), nil)
			frames[i] = tun.Frame{}
		}
	}
	w.sendLater(to, frames[start:])
}

// sendLater is send, but only makes a replica if the session's role allows one.
func (w *worker) sendLater(p *peer, packets run) {
	count := packets.len()
	if p == nil || count == 0 {
		w.refuse(packets)
		return
	}
	s, n := w.reserve(p, packets)
	if s == nil {
		return
	}
	var replica *vm.Replica
	if n == count && !w.lone {
		s.tx.Lock()
		replica = w.machine.Replicate(s.sender, n)
		s.tx.Unlock()
	}
	if replica != nil {
		w.replicated = append(w.replicated, replicatedRun{replica, packets, s, w.step.path})
		return
	}
	w.feed(s, &packets, n)
	w.send(p, packets)
}

// feedReplicas takes the runs that sendLater has left through their roles.
func (w *worker) feedReplicas() {
	for _, r := range w.replicated {
		w.step = step{session: r.session, peer: r.session.peer, path: r.path}
		for left := r.packets.len(); left > 0 && !w.step.ended; left-- {
			w.judgeSending(w.machine.FeedReplica(r.replica, r.packets.next()))
		}
		w.endSending()
		w.send(r.session.peer, r.packets)
	}
	clear(w.replicated)
	w.replicated = w.replicated[:0]
}

func (w *worker) sendKeepalive(p *peer) { w.send(p, run{tun.FrameOf([]byte{})}) }

// send gives packets to the current session of p, or holds them until there is one.
func (w *worker) send(p *peer, packets run) {
	for packets.len() > 0 {
		s, n := w.reserve(p, packets)
		if s == nil {
			return
		}
		w.feed(s, &packets, n)
	}
}

// reserve starts a step of the session that will send the first n packets, and
// books them. If no session can, it holds all the packets and returns nil.
func (w *worker) reserve(p *peer, packets run) (s *session, n int) {
	data := len(packets) > 1 || len(packets[0].Headers()) > 0
	p.mu.Lock()
	defer p.mu.Unlock()
	s = p.slots[current]
	if !w.usable(s) {
		if data {
			w.hold(p, packets)
		}
		w.wantHandshake(p)
		return nil, 0
	}
	n = int(min(uint64(packets.len()), w.counts.reject-s.sent))
	s.sent += uint64(n)
	w.noteSent(p, data)
	if s.sent > w.counts.rekey || s.initiated && w.now-s.born > rekeyAfterTime {
		w.wantHandshake(p)
	}
	w.step = step{session: s, peer: p, path: p.endpoint}
	return s, n
}

// feed steps the sender of s itself with n packets, or with fewer if s ends.
func (w *worker) feed(s *session, packets *run, n int) {
	s.tx.Lock()
	state, _ := s.sender.Waiting()
	w.step.ended = state == nil // Another worker has just replaced s.
	for ; n > 0 && !w.step.ended; n-- {
		w.judgeSending(w.machine.Feed(s.sender, packets.next()))
	}
	s.tx.Unlock()
	w.endSending()
}

func (w *worker) judgeSending(err error) {
	switch {
	case err == nil:
	case errors.Is(err, host.ErrTooLong):
		w.drop(w.step.peer, drop.TooLong)
	default:
		w.judge(err)
	}
}

// endSending books what a step of a sender has done.
func (w *worker) endSending() {
	p := w.step.peer
	p.txBytes.Add(uint64(w.step.txBytes))
	if w.step.ended {
		p.mu.Lock()
		w.retire(p, w.step.session)
		p.mu.Unlock()
	}
}
