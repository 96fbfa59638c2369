package engine

import (
	"cmp"
	"slices"

	"autotam/dsl/vm"
	"autotam/tun"
)

// What the engine needs of a device and a socket. A simulation has its own.
type (
	packetReader interface {
		NewSource() *tun.Source
		Read(*tun.PacketBatch) error
	}
	packetWriter interface {
		Write([][]byte) error
	}
	datagramReader interface {
		NewSource() *tun.Source
		Read(*tun.DatagramBatch) error
	}
	datagramWriter interface {
		Write([]tun.Datagram) error
	}

	deviceOutput struct{ newWriter func() packetWriter }
	socketOutput struct {
		newWriter func(stalled func(bool)) datagramWriter
	}
)

// Queues returns the number of queues that a device should have for so many cores.
// Each has a pipeline of its own, which can keep several cores busy.
func Queues(cores int) int {
	const coresEach, most = 4, 8
	return min(max(cores/coresEach, 1), most)
}

// UseDevice makes the engine deliver packets to d. The caller must call serve,
// which reads d until that fails or d is closed.
func (e *Engine) UseDevice(d *tun.Device) (serve func() error) {
	e.device.Store(&deviceOutput{func() packetWriter { return d.NewWriter() }})
	return func() error {
		queues := d.Queues()
		results := make(chan error, len(queues))
		for _, q := range queues {
			go func() { results <- e.servePackets(q) }()
		}
		var first error
		for range queues {
			first = cmp.Or(first, <-results)
			_ = d.Close() // The flows of a dead queue would go nowhere.
		}
		return first
	}
}

// UseSocket makes the engine send through s, in place of any socket before it. The
// caller must call serve, which reads s until that fails or s is closed.
func (e *Engine) UseSocket(s *tun.Socket) (serve func() error) {
	e.port.Store(uint32(s.Port()))
	e.socket.Store(&socketOutput{func(stalled func(bool)) datagramWriter {
		w := s.NewWriter()
		w.Stalled = stalled
		return w
	}})
	e.configure(func() {
		for _, p := range e.peers {
			p.mu.Lock()
			p.forgetSource()
			p.mu.Unlock()
		}
	})
	return func() error { return e.serveDatagrams(s) }
}

func (e *Engine) servePackets(source packetReader) error {
	return e.crew.serve(source.NewSource(), func() batch { return &outboundBatch{worker: e.newCrewWorker(), source: source} })
}

func (e *Engine) serveDatagrams(source datagramReader) error {
	return e.crew.serve(source.NewSource(), func() batch { return &inboundBatch{worker: e.newCrewWorker(), source: source} })
}

func (e *Engine) newCrewWorker() *worker {
	w := e.newWorker()
	w.stalled = e.crew.stalled
	return w
}

// An outboundBatch is stepped first, which gives each packet its counter, and
// sealed after.
type outboundBatch struct {
	worker *worker
	source packetReader
	tun.PacketBatch
}

func (b *outboundBatch) read() (bool, error) {
	err := b.source.Read(&b.PacketBatch)
	return b.Full, err
}

func (b *outboundBatch) begin(alone bool) {
	w := b.worker
	w.begin()
	if !alone {
		w.machine.OffloadSeals()
	}
	w.outbound(b.Packets)
	w.end()
}

func (b *outboundBatch) crypt()  { run(b.worker.machine.Seals()) }
func (b *outboundBatch) finish() { b.worker.flush() }

// An inboundBatch is opened first and stepped after, since what a role does
// depends on the result.
type inboundBatch struct {
	worker *worker
	source datagramReader
	jobs   []vm.Job
	tun.DatagramBatch
}

func (b *inboundBatch) read() (bool, error) {
	err := b.source.Read(&b.DatagramBatch)
	return b.Full, err
}

func (b *inboundBatch) begin(alone bool) {
	if alone {
		return
	}
	b.jobs = slices.Grow(b.jobs, len(b.Datagrams))[:len(b.Datagrams)]
	b.worker.begin()
	b.worker.prepare(b.Datagrams, b.jobs)
	b.worker.end()
}

func (b *inboundBatch) crypt() { run(b.jobs) }

func (b *inboundBatch) finish() {
	w := b.worker
	w.begin()
	w.inbound(b.Datagrams, b.jobs)
	w.end()
	w.flush()
	b.jobs = b.jobs[:0]
}
