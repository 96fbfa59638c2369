// Package admission decides which datagrams get costly cryptography. It has the queue in which
// they wait, whose length tells whether the host is under load, and what a role needs then: a
// quota for each source, and a secret to make cookies with.
package admission

import (
	"sync"
	"time"

	"autotam/tun"
)

const (
	// MaxStrangers is how many datagrams may wait, unless they name a session.
	MaxStrangers = 1024
	// reserved is the room beyond that. No stranger can use it, since none knows a session's number.
	reserved = 128
	maxBytes = 4 << 20 // of strangers; the reserved places may add an eighth

	underLoadLength = 128
	underLoadTime   = time.Second

	// So many places keep a buffer of up to keptSize bytes after a burst.
	keptBuffers = 16
	keptSize    = 2048
)

// A Queue holds the datagrams that wait for costly work. It is safe for concurrent use.
type Queue struct {
	mu        sync.Mutex
	filled    sync.Cond
	ring      [MaxStrangers + reserved]tun.Datagram
	head, len int
	bytes     int
	touched   int // places that may have a buffer
	busyUntil time.Duration
	closed    bool
}

// NewQueue returns an empty queue.
func NewQueue() *Queue {
	q := new(Queue)
	q.filled.L = &q.mu
	return q
}

// Push copies d into the queue, and reports whether there was room.
func (q *Queue) Push(d *tun.Datagram, namesSession bool) bool {
	places := MaxStrangers
	if namesSession {
		places += reserved
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.len >= places || q.bytes+len(d.Data) > maxBytes/MaxStrangers*places {
		return false
	}
	tail := (q.head + q.len) % len(q.ring)
	copyDatagram(&q.ring[tail], d)
	q.touched = max(q.touched, tail+1)
	q.len++
	q.bytes += len(d.Data)
	q.filled.Signal()
	return true
}

// Pop copies the oldest datagram to d, if there is one, and says whether the host is under load.
func (q *Queue) Pop(d *tun.Datagram, now time.Duration) (ok, busy bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.len == 0 {
		return false, false
	}
	if q.len >= underLoadLength {
		q.busyUntil = now + underLoadTime
	}
	oldest := &q.ring[q.head]
	copyDatagram(d, oldest)
	if cap(oldest.Data) > keptSize {
		oldest.Data = nil
	}
	q.head = (q.head + 1) % len(q.ring)
	q.len--
	q.bytes -= len(d.Data)
	if q.len == 0 {
		q.shrink()
	}
	return true, now < q.busyUntil
}

// shrink makes an empty queue use few buffers.
func (q *Queue) shrink() {
	clear(q.ring[keptBuffers:max(q.touched, keptBuffers)])
	q.touched = 0
	q.head = 0
}

func copyDatagram(dst, src *tun.Datagram) {
	dst.Data = append(dst.Data[:0], src.Data...)
	dst.Path = src.Path
}

// Len returns how many datagrams wait.
func (q *Queue) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.len
}

// UnderLoad reports whether the queue is long, or has just been.
func (q *Queue) UnderLoad(now time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.len >= underLoadLength || now < q.busyUntil
}

// SetUnderLoad makes the host count as under load until the given time, however short the queue is.
func (q *Queue) SetUnderLoad(until time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.busyUntil = until
}

// Wait returns true when there is a datagram, and false once the queue is closed.
func (q *Queue) Wait() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.len == 0 && !q.closed {
		q.filled.Wait()
	}
	return !q.closed
}

// Close ends every Wait.
func (q *Queue) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.filled.Broadcast()
}
