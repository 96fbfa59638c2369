package engine

import (
	"errors"
	"net/netip"
	"slices"

	"autotam/dsl/host"
)

// outbound handles a batch of packets from the device.
func (w *worker) outbound(packets [][]byte) {
	if !w.up {
		return
	}
	packets = slices.DeleteFunc(packets, func(packet []byte) bool { return w.loops(packet) })
	var to *peer
	var last netip.Addr
	start := 0
	for i, packet := range packets {
		destination := ipPacket(packet).destination()
		if destination == last {
			continue
		}
		last = destination
		if p := w.allowed.owner(destination); p != to {
			w.send(to, packets[start:i])
			to = p
			start = i
		}
	}
	w.send(to, packets[start:])
}

var keepalive = [][]byte{{}}

func (w *worker) sendKeepalive(p *peer) { w.send(p, keepalive) }

// send gives packets to the current session of p, or holds them until there is one.
func (w *worker) send(p *peer, packets [][]byte) {
	if p == nil {
		w.refuse(packets)
		return
	}
	for len(packets) > 0 {
		s, n := w.reserve(p, packets)
		if s == nil {
			return
		}
		s.tx.Lock()
		packets = packets[w.feed(s, packets[:n]):]
		s.tx.Unlock()
		p.txBytes.Add(uint64(w.step.txBytes))
		if w.step.ended {
			p.mu.Lock()
			w.retire(p, s)
			p.mu.Unlock()
		}
	}
}

// reserve starts a step of the session that will send the first n packets, and
// books them. If no session can, it holds all the packets and returns nil.
func (w *worker) reserve(p *peer, packets [][]byte) (s *session, n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	data := len(packets[0]) > 0
	s = p.slots[current]
	if !w.usable(s) {
		for i := 0; data && i < len(packets); i++ {
			w.count(p, reason{cause: causeWaitingFull}, p.hold(packets[i]), nil)
		}
		w.wantHandshake(p)
		return nil, 0
	}
	n = int(min(uint64(len(packets)), w.counts.reject-s.sent))
	s.sent += uint64(n)
	w.noteSent(p, data)
	if s.sent > w.counts.rekey || s.initiated && w.now-s.born > rekeyAfterTime {
		w.wantHandshake(p)
	}
	w.step = step{session: s, peer: p, path: p.endpoint}
	return s, n
}

// feed returns how many packets it has dealt with: fewer than all if s has ended.
func (w *worker) feed(s *session, packets [][]byte) int {
	for i, packet := range packets {
		switch err := w.machine.Feed(s.sender, packet); {
		case err == nil:
		case errors.Is(err, host.ErrTooLong):
			w.drop(w.step.peer, causeTooLong)
		case errors.Is(err, host.ErrNotWaiting): // Another worker has just replaced s.
			w.step.ended = true
			return i
		default:
			w.judge(err)
			return i + 1
		}
	}
	return len(packets)
}
