package engine

// What stands in for the operating system of a node.

import (
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"autotam/tun"
)

type fakeDevice node

func (d *fakeDevice) NewSource() *tun.Source { return &d.deviceSource }

func (d *fakeDevice) Read(b *tun.PacketBatch) (err error) {
	b.Packets, b.Full, err = takeBatch(d.fromUser, &d.closed, os.ErrClosed)
	return err
}

func takeBatch[T [][]byte | []tun.Datagram](queue chan T, closed *atomic.Bool, whenClosed error) (batch T, more bool, err error) {
	if closed.Load() {
		return nil, false, whenClosed
	}
	if len(queue) > 0 {
		batch = <-queue
	}
	return batch, len(queue) > 0, nil
}

func (d *fakeDevice) Write(packets [][]byte) error {
	d.inbox.Lock()
	defer d.inbox.Unlock()
	for _, p := range packets {
		d.delivered = append(d.delivered, slices.Clone(p))
	}
	return nil
}

type fakeSocket node

func (s *fakeSocket) NewSource() *tun.Source { return &s.socketSource }

func (s *fakeSocket) Read(b *tun.DatagramBatch) (err error) {
	b.Datagrams, b.Full, err = takeBatch(s.fromNetwork, &s.closed, net.ErrClosed)
	return err
}

func (s *fakeSocket) Write(datagrams []tun.Datagram) error {
	s.world.mu.Lock()
	from := s.outer
	s.world.mu.Unlock()
	for _, d := range datagrams {
		s.world.carry(message{time.Now(), from, d.Path.Remote, slices.Clone(d.Data)})
	}
	return nil
}

type fakePoller node

func (p *fakePoller) Poll(sources []*tun.Source, wait bool) {
	for _, s := range sources {
		s.Ready = p.closed.Load() || s == &p.deviceSource && len(p.fromUser) > 0 || s == &p.socketSource && len(p.fromNetwork) > 0
		wait = wait && !s.Ready
	}
	if wait {
		<-p.bell
	}
}

func (p *fakePoller) Wake() {
	select {
	case p.bell <- struct{}{}:
	default:
	}
}

func (*fakePoller) Close() error { return nil }

// A fakeClock is Go's clock, which a test can suspend or set.
type fakeClock struct {
	booted time.Time
	timer  *time.Timer
	closed chan struct{}
	rings  atomic.Int64

	mu          sync.Mutex
	alarm       time.Duration
	slept, skew time.Duration
}

func newFakeClock() *fakeClock {
	c := &fakeClock{booted: time.Now().Add(-time.Second), timer: time.NewTimer(time.Hour), closed: make(chan struct{})}
	c.timer.Stop()
	return c
}

func (c *fakeClock) Elapsed() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.booted) + c.slept
}

func (c *fakeClock) Wall() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().Add(c.slept + c.skew)
}

func (c *fakeClock) SetAlarm(at time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.alarm = at; at == 0 {
		c.timer.Stop()
	} else {
		c.timer.Reset(at - time.Since(c.booted) - c.slept)
	}
}

func (c *fakeClock) Wait() bool {
	select {
	case <-c.timer.C:
		c.rings.Add(1)
		return true
	case <-c.closed:
		return false
	}
}

func (c *fakeClock) Close() { close(c.closed) }

func (c *fakeClock) suspend(d time.Duration) {
	c.mu.Lock()
	c.slept += d
	alarm := c.alarm
	c.mu.Unlock()
	c.SetAlarm(alarm)
}

func (c *fakeClock) setBack(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.skew -= d
}
