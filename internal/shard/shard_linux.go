// Package shard joins an engine to the kernel's device and sockets, in a shard for each core.
//
// A shard is a pool of goroutines, a socket and a queue of the device. The kernel gives all of a
// peer's datagrams to one socket. The shard delivers them through its own queue, and so gets the
// replies there. With many peers, then, a packet meets nothing that belongs to another shard.
package shard

import (
	"cmp"
	"net/netip"

	"autotam/internal/datapath"
	"autotam/internal/egress"
	"autotam/internal/engine"
	"autotam/tun"
)

// maxShards bounds the descriptors and the buffers of a large machine.
const maxShards = 32

// Count returns how many shards so many cores should have.
func Count(cores int) int { return min(cores, maxShards) }

// A Set is the shards of one engine.
type Set struct {
	engine *engine.Engine
	tricks datapath.Tricks
	pools  []*datapath.Pool
}

// New returns so many shards. They have no goroutines until they are given a device or a port.
func New(e *engine.Engine, count int, cores *datapath.Cores, tricks datapath.Tricks) *Set {
	s := &Set{engine: e, tricks: tricks}
	for range count {
		s.pools = append(s.pools, cores.NewPool(tricks.NewPoller))
	}
	return s
}

// Len returns the number of shards. A device must have so many queues, and a port at most so many sockets.
func (s *Set) Len() int { return len(s.pools) }

// UseDevice makes the engine deliver packets to d. The caller must call serve,
// which reads d until that fails or d is closed.
func (s *Set) UseDevice(d *tun.Device) (serve func() error) {
	queues := d.Queues()
	s.engine.SetDevice(device{queues, s.tricks})
	serveOne := func(i int) error {
		input := datapath.Descriptor{Source: queues[i].NewSource()}
		return s.pools[i].Serve(input, func() datapath.Batch { return s.engine.NewOutboundBatch(queues[i], i) })
	}
	return func() error { return serveAll(len(queues), serveOne, d.Close) }
}

// UsePort makes the engine send through p, in place of any port before it. The
// caller must call serve, which reads p until that fails or p is closed.
func (s *Set) UsePort(p *tun.Port) (serve func() error) {
	sockets := p.Sockets()
	s.engine.SetSocket(newPort(p))
	serveOne := func(i int) error {
		input := datapath.Descriptor{Source: sockets[i].NewSource()}
		return s.pools[i].Serve(input, func() datapath.Batch { return s.engine.NewInboundBatch(sockets[i], i) })
	}
	return func() error { return serveAll(len(sockets), serveOne, p.Close) }
}

// serveAll runs serve for each of n shards, and returns the first error. That stops the others
// too, since the traffic of the one that has failed would go nowhere.
func serveAll(n int, serve func(int) error, stop func() error) error {
	results := make(chan error, n)
	for i := range n {
		go func() { results <- serve(i) }()
	}
	var first error
	for range n {
		first = cmp.Or(first, <-results)
		_ = stop()
	}
	return first
}

type device struct {
	queues []*tun.Queue
	tricks datapath.Tricks
}

func (d device) NewWriter(shard int) engine.PacketWriter {
	w := d.queues[shard].NewWriter()
	w.AfterBurst = d.tricks.NewAfterBurst()
	return w
}

type port struct {
	number uint16
	lanes  []*egress.Lanes // beside each socket
}

func newPort(p *tun.Port) *port {
	newLane := func() (egress.Socket, error) {
		s, err := p.NewSender()
		return socket{s}, err
	}
	out := &port{number: p.Number()}
	for _, s := range p.Sockets() {
		out.lanes = append(out.lanes, egress.New(socket{s}, newLane))
	}
	return out
}

func (p *port) Port() uint16 { return p.number }

func (p *port) NewWriter(shard int) engine.DatagramWriter {
	return p.lanes[shard%len(p.lanes)].NewWriter()
}

func (p *port) Move(from, to netip.AddrPort) {
	for _, lanes := range p.lanes {
		lanes.Move(from, to)
	}
}

type socket struct{ *tun.Socket }

func (s socket) NewWriter() egress.SocketWriter { return s.Socket.NewWriter() }
