package engine

import (
	"slices"
	"sync"

	"autotam/internal/drop"
	"autotam/tun"
)

// A waitingRoom holds the packets of all peers that have no session yet. When it is full, the
// peers that seem to be offline pay first, beginning with the one that has the most bytes. Next comes
// the one that has waited longest, since a live peer answers within a round trip.
type waitingRoom struct {
	released func() // may be nil

	mu      sync.Mutex
	bytes   int
	peak    int      // of bytes, since released was called
	payers  peerHeap // all that have packets here
	tickets int64    // given out so far
}

// A waitingQueue is one peer's part of the room.
type waitingQueue struct {
	packets [][]byte // oldest first
	bytes   int
	offline bool
	ticket  int64 // says when it began to wait; 0 while it does not
	place   int   // in payers
}

// footprint is the memory that a waiting packet takes, or near enough.
func footprint(packet []byte) int {
	const bookkeeping = 48
	return cap(packet) + bookkeeping
}

// hold keeps copies of packets until p has a session. The caller holds p.mu.
func (e *Engine) hold(p *peer, packets run) {
	for range packets.len() {
		e.waiting.add(p, slices.Clone(packets.next()))
		for payer := e.waiting.evict(p); payer != nil; payer = e.waiting.evict(p) {
			e.drop(payer, drop.WaitingFull)
		}
	}
}

// seemsOffline reports whether p cannot be called, or has left a call unanswered. The caller holds p.mu.
func (p *peer) seemsOffline() bool { return !p.endpoint.Remote.IsValid() || p.unanswered > 1 }

// add takes over a packet. The caller holds p.mu.
func (r *waitingRoom) add(p *peer, packet []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p.waiting.ticket == 0 {
		r.tickets++
		p.waiting.ticket = r.tickets
	}
	p.waiting.packets = append(p.waiting.packets, packet)
	p.waiting.offline = p.seemsOffline()
	r.resize(p, footprint(packet))
}

// rank takes note of whether p seems offline. The caller holds p.mu.
func (r *waitingRoom) rank(p *peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p.waiting.offline = p.seemsOffline()
	r.resize(p, 0)
}

// evict drops one packet if the room, or p's part of it, is over its cap. It returns whose that was, or nil.
func (r *waitingRoom) evict(p *peer) *peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case len(p.waiting.packets) > maxWaitingPackets:
	case r.bytes > maxWaitingBytes:
		p = r.payers[0].peer
	default:
		return nil
	}
	q := &p.waiting
	freed := footprint(q.packets[0])
	q.packets[0] = nil
	q.packets = q.packets[1:]
	r.resize(p, -freed)
	return p
}

// take empties p's part of the room.
func (r *waitingRoom) take(p *peer) run {
	r.mu.Lock()
	defer r.mu.Unlock()
	var packets run
	for _, packet := range p.waiting.packets {
		packets = append(packets, tun.FrameOf(packet))
	}
	r.resize(p, -p.waiting.bytes)
	p.waiting.ticket = 0
	return packets
}

func (r *waitingRoom) len(p *peer) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(p.waiting.packets)
}

// resize books a change to the bytes of p.
func (r *waitingRoom) resize(p *peer, change int) {
	q := &p.waiting
	q.bytes += change
	r.bytes += change
	turn := q.ticket
	if q.offline {
		turn = -int64(q.bytes)
	}
	if q.bytes == 0 {
		q.packets = nil
		r.payers.remove(&q.place)
	} else {
		r.payers.set(p, &q.place, turn)
	}
	r.notePeak()
}

func (r *waitingRoom) notePeak() {
	const much = 1 << 20
	r.peak = max(r.peak, r.bytes)
	if r.peak > much && r.bytes < r.peak/4 && r.released != nil {
		r.peak = r.bytes
		r.released()
	}
}
