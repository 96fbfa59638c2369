package engine

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"autotam/tun"
)

// A handshakeQueue holds the datagrams that wait for costly work. Its length
// tells whether the engine is under load.
type handshakeQueue struct {
	mu        sync.Mutex
	filled    sync.Cond
	ring      [maxHandshakeQueue]tun.Datagram // each place keeps its buffer
	head, len int
	busyUntil time.Duration
	closed    bool
}

func newHandshakeQueue() *handshakeQueue {
	q := new(handshakeQueue)
	q.filled.L = &q.mu
	return q
}

// push copies d into the queue, and reports whether there was room.
func (q *handshakeQueue) push(d *tun.Datagram) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.len == len(q.ring) {
		return false
	}
	copyDatagram(&q.ring[(q.head+q.len)%len(q.ring)], d)
	q.len++
	q.filled.Signal()
	return true
}

// pop copies the oldest datagram to d, if there is one, and says whether the
// engine is under load.
func (q *handshakeQueue) pop(d *tun.Datagram, now time.Duration) (ok, busy bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.len == 0 {
		return false, false
	}
	if q.len >= underLoadQueue {
		q.busyUntil = now + underLoadTime
	}
	copyDatagram(d, &q.ring[q.head])
	q.head = (q.head + 1) % len(q.ring)
	q.len--
	if q.len == 0 {
		q.head = 0 // so that a quiet engine uses few buffers
	}
	return true, now < q.busyUntil
}

func copyDatagram(dst, src *tun.Datagram) {
	dst.Data = append(dst.Data[:0], src.Data...)
	dst.Path = src.Path
}

func (q *handshakeQueue) underLoad(now time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.len >= underLoadQueue || now < q.busyUntil
}

// wait returns true when there is a datagram, and false once the queue is closed.
func (q *handshakeQueue) wait() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.len == 0 && !q.closed {
		q.filled.Wait()
	}
	return !q.closed
}

func (q *handshakeQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.filled.Broadcast()
}

// A quota is a token bucket for each source address. A bucket is kept as the time
// at which it will be full again, and forgotten after that.
type quota struct {
	mu        sync.Mutex
	fullAt    map[netip.Addr]time.Duration
	nextSweep time.Duration
}

func (q *quota) allow(source netip.Addr, now time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.fullAt == nil {
		q.fullAt = map[netip.Addr]time.Duration{}
	}
	if now >= q.nextSweep {
		maps.DeleteFunc(q.fullAt, func(_ netip.Addr, at time.Duration) bool { return at <= now })
		q.nextSweep = now + quotaBurst*quotaInterval
	}
	at, known := q.fullAt[source]
	at = max(at, now) + quotaInterval
	if at-now > quotaBurst*quotaInterval || !known && len(q.fullAt) == maxQuotaSources {
		return false
	}
	q.fullAt[source] = at
	return true
}

// A rotatingSecret serves the builtin of that name. Roles that ask for different
// lifetimes share one value, which lasts for the shortest.
type rotatingSecret struct {
	mu    sync.Mutex
	value [32]byte
	made  time.Duration // 0 before the first use
}

func (r *rotatingSecret) get(now, lifetime time.Duration, random func([]byte)) [32]byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.made == 0 || now-r.made >= lifetime {
		random(r.value[:])
		r.made = now
	}
	return r.value
}

func (r *rotatingSecret) wipe() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.value = [32]byte{}
	r.made = 0
}
