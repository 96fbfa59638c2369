// Package egress sends datagrams without ever waiting, and so that a slow path costs only its own.
//
// The kernel charges a datagram to its socket until it has left the host, so a slow link or a
// neighbour that does not answer can fill a socket's buffer. All destinations begin on one shared
// socket. One that finds it full gets a lane: another socket on the same port, with a buffer of its
// own. A destination that was only caught in the jam drains its lane at once, and gives it back. The
// one that has caused the jam fills its lane too, and from then on its excess is dropped.
package egress

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"autotam/tun"
)

const (
	// SharedBuffer is the send buffer that the shared socket should have.
	SharedBuffer = 512 << 10
	maxLanes     = 1024
)

// A Class says what datagrams are for, and so which sockets they may use.
type Class uint8

// The classes.
const (
	// Bulk is a peer's packets. They stay in its lane while it has one.
	Bulk Class = iota
	// Control is its handshakes and keepalives. They try the shared socket first, and so get past the bulk.
	Control
	// Stranger is answers to an address that nobody has vouched for. They never get a lane.
	Stranger
)

// A Socket is what egress needs of a tun.Socket.
type Socket interface {
	NewWriter() SocketWriter
	SetSendBuffer(bytes int)
	IsDrained() bool
	Close() error
}

// A SocketWriter is a tun.SocketWriter.
type SocketWriter interface {
	TryWrite(datagrams []tun.Datagram) (rest []tun.Datagram, err error)
}

// Lanes is one shared socket, and the lanes beside it. It is safe for concurrent use.
type Lanes struct {
	shared  Socket
	newLane func() (Socket, error)

	anyTaken atomic.Bool
	mu       sync.Mutex
	taken    map[netip.AddrPort]*lane
	free     []*lane
	sweeper  *time.Timer // nil while there is no lane
}

// New returns lanes beside the shared socket. newLane opens a socket on the same port.
func New(shared Socket, newLane func() (Socket, error)) *Lanes {
	shared.SetSendBuffer(SharedBuffer)
	return &Lanes{shared: shared, newLane: newLane, taken: map[netip.AddrPort]*lane{}}
}

// A Writer sends datagrams. Each goroutine needs its own.
type Writer struct {
	lanes  *Lanes
	shared SocketWriter
	excess []tun.Datagram
	err    error
}

// NewWriter returns a writer to l.
func (l *Lanes) NewWriter() *Writer { return &Writer{lanes: l, shared: l.shared.NewWriter()} }

// Write sends datagrams, those for one destination in order. It returns those for which there was
// no room, which are valid until the next call, and the errors of [tun.SocketWriter.Write].
func (w *Writer) Write(datagrams []tun.Datagram, class Class) (excess []tun.Datagram, err error) {
	w.excess = w.excess[:0]
	w.err = nil
	if class != Bulk || !w.lanes.anyTaken.Load() {
		datagrams = w.try(w.shared, datagrams)
	}
	if class == Stranger {
		return datagrams, w.err
	}
	for len(datagrams) > 0 {
		n := runLength(datagrams)
		w.excess = append(w.excess, w.writeRun(datagrams[:n], class)...)
		datagrams = datagrams[n:]
	}
	return w.excess, w.err
}

// runLength returns how many datagrams, from the first on, have one destination.
func runLength(datagrams []tun.Datagram) int {
	n := 1
	for n < len(datagrams) && datagrams[n].Path.Remote == datagrams[0].Path.Remote {
		n++
	}
	return n
}

// writeRun sends datagrams that have one destination, and returns the excess.
func (w *Writer) writeRun(run []tun.Datagram, class Class) []tun.Datagram {
	l := w.lanes
	to := run[0].Path.Remote
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	own := l.laneOf(to, now)
	if own == nil || class == Control {
		run = w.try(w.shared, run)
	}
	if len(run) > 0 && own == nil {
		own = l.take(to, now)
	}
	if len(run) == 0 || own == nil {
		return run
	}
	rest := w.try(own.writer, run)
	own.note(run[:len(run)-len(rest)], len(rest) > 0, now)
	return rest
}

func (w *Writer) try(socket SocketWriter, datagrams []tun.Datagram) []tun.Datagram {
	rest, err := socket.TryWrite(datagrams)
	if err != nil {
		w.err = errors.Join(w.err, err)
	}
	return rest
}
