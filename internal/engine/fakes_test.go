package engine

// What stands in for the operating system of a node.

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"autotam/internal/egress"
	"autotam/tun"
)

type fakeDevice node

func (d *fakeDevice) Ready() bool { return len(d.fromUser) > 0 || d.closed.Load() }

func (d *fakeDevice) NewWriter(int) PacketWriter { return d }

func (d *fakeDevice) ReadFrames(b *tun.FrameBatch) error {
	packets, more, err := takeBatch(d.fromUser, &d.closed, os.ErrClosed)
	b.Frames = appendFrames(b.Frames[:0], packets)
	b.Full = more
	return err
}

func appendFrames(frames []tun.Frame, packets [][]byte) []tun.Frame {
	for _, p := range packets {
		frames = append(frames, tun.FrameOf(p))
	}
	return frames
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

func (s *fakeSocket) Ready() bool { return len(s.fromNetwork) > 0 || s.closed.Load() }

func (s *fakeSocket) Read(b *tun.DatagramBatch) (err error) {
	b.Datagrams, b.Full, err = takeBatch(s.fromNetwork, &s.closed, net.ErrClosed)
	return err
}

func (s *fakeSocket) send(datagrams []tun.Datagram) {
	s.world.mu.Lock()
	from := s.outer
	s.world.mu.Unlock()
	for _, d := range datagrams {
		s.world.carry(message{time.Now(), from, d.Path.Remote, slices.Clone(d.Data)})
	}
}

// A datagramFunc is a Socket that always has room.
type datagramFunc func([]tun.Datagram)

func (datagramFunc) Port() uint16                   { return 0 }
func (datagramFunc) Move(_, _ netip.AddrPort)       {}
func (f datagramFunc) NewWriter(int) DatagramWriter { return f }

func (f datagramFunc) Write(datagrams []tun.Datagram, _ egress.Class) ([]tun.Datagram, error) {
	f(datagrams)
	return nil, nil
}

// A packetFunc is a Device.
type packetFunc func([][]byte)

func (f packetFunc) NewWriter(int) PacketWriter { return f }

func (f packetFunc) Write(packets [][]byte) error {
	f(packets)
	return nil
}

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
	c.alarm = at
	if at == 0 {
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
