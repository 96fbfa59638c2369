package engine

// What the engine needs of a device and a socket, and the batches that carry packets between them.
// A shard is a number that the caller gives a batch, and gets back when that batch wants a writer.

import (
	"net/netip"
	"slices"

	"autotam/internal/datapath"
	"autotam/internal/egress"
	"autotam/tun"
)

// A Device takes the packets that peers have sent.
type Device interface {
	NewWriter(shard int) PacketWriter
}

// A PacketWriter is a tun.DeviceWriter.
type PacketWriter interface {
	Write(packets [][]byte) error
}

// A FrameReader is a tun.Queue.
type FrameReader interface {
	ReadFrames(*tun.FrameBatch) error
}

// A Socket sends datagrams to peers.
type Socket interface {
	Port() uint16
	NewWriter(shard int) DatagramWriter
	// Move says that a peer has a new endpoint.
	Move(from, to netip.AddrPort)
}

// A DatagramWriter is an egress.Writer.
type DatagramWriter interface {
	Write(datagrams []tun.Datagram, class egress.Class) (excess []tun.Datagram, err error)
}

// A DatagramReader is a tun.Socket.
type DatagramReader interface {
	Read(*tun.DatagramBatch) error
}

// SetDevice makes the engine deliver packets to d.
func (e *Engine) SetDevice(d Device) { e.device.Store(&d) }

// SetSocket makes the engine send through s, in place of any socket before it.
func (e *Engine) SetSocket(s Socket) {
	e.port.Store(uint32(s.Port()))
	e.socket.Store(&s)
	e.configure(func() {
		for _, p := range e.peers {
			p.mu.Lock()
			p.forgetSource()
			p.mu.Unlock()
		}
	})
}

// NewOutboundBatch returns a batch that reads packets from a device, and sends them to peers.
func (e *Engine) NewOutboundBatch(source FrameReader, shard int) datapath.Batch {
	w := e.newWorker()
	w.shard = shard
	w.class = egress.Bulk
	return &outboundBatch{worker: w, source: source}
}

// An outboundBatch gives each run of packets its counters while it reads, in order. Replicas of the
// sessions' senders then take the packets through the role.
type outboundBatch struct {
	worker *worker
	source FrameReader
	frames tun.FrameBatch
}

func (b *outboundBatch) Read() (backlog bool, err error) {
	if err := b.source.ReadFrames(&b.frames); err != nil {
		return false, err
	}
	b.worker.begin()
	b.worker.outbound(b.frames.Frames)
	b.worker.end()
	return b.frames.Full, nil
}

func (b *outboundBatch) Process() {
	b.worker.resume()
	b.worker.feedReplicas()
	b.worker.end()
}

func (b *outboundBatch) Write() { b.worker.flush() }

// NewInboundBatch returns a batch that reads datagrams from a socket, and delivers their packets.
func (e *Engine) NewInboundBatch(source DatagramReader, shard int) datapath.Batch {
	w := e.newWorker()
	w.shard = shard
	return &inboundBatch{worker: w, source: source}
}

// An inboundBatch has replicas of the sessions' receivers rehearse the datagrams, and then commits
// those steps in order.
type inboundBatch struct {
	worker    *worker
	source    DatagramReader
	datagrams tun.DatagramBatch
	arrivals  []arrival // one for each
}

func (b *inboundBatch) Read() (backlog bool, err error) {
	err = b.source.Read(&b.datagrams)
	return b.datagrams.Full, err
}

func (b *inboundBatch) Process() {
	n := len(b.datagrams.Datagrams)
	b.arrivals = slices.Grow(b.arrivals[:0], n)[:n]
	b.worker.resume()
	b.worker.rehearse(b.datagrams.Datagrams, b.arrivals)
	b.worker.end()
}

func (b *inboundBatch) Write() {
	b.worker.begin()
	b.worker.commit(b.datagrams.Datagrams, b.arrivals)
	b.worker.end()
	b.worker.flush()
	clear(b.arrivals)
}
