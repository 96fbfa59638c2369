// Package pump joins an engine to a device or a socket whose reads wait, as those of Go's own
// interfaces do. A goroutine reads one packet after another. The engine takes all that has gathered
// while it was busy, so batches grow with the load, and a lone packet waits for nothing.
package pump

import (
	"net/netip"
	"sync"
	"time"

	"autotam/internal/datapath"
)

const (
	// Reading pauses when so much has gathered.
	maxPackets = 256
	maxBytes   = 128 << 10
	// longestPause ends a pause with the loss of a packet. A device may hold a lock while it waits
	// for its packet to be read, which the engine needs in order to go on.
	longestPause = 100 * time.Millisecond
	// maxPacket is the size of the longest packet or datagram.
	maxPacket = 65535
)

// A load is packets, back to back.
type load struct {
	bytes   []byte
	packets []entry
}

type entry struct {
	start, end int
	from       netip.AddrPort // of a datagram
}

func (l *load) isFull() bool { return len(l.packets) >= maxPackets || len(l.bytes) >= maxBytes }

func (l *load) data(e entry) []byte { return l.bytes[e.start:e.end:e.end] }

// A pump is the load that gathers between a reading goroutine and a pool.
type pump struct {
	bell  datapath.Bell
	taken datapath.Bell // rings when there is room again

	mu   sync.Mutex
	load load
	err  error // that has ended the reading
}

// run calls read until it fails, and serves what that puts in p on the cores. It returns the error.
func (p *pump) run(cores *datapath.Cores, read func() error, newBatch func() datapath.Batch) error {
	p.bell = datapath.NewBell()
	p.taken = datapath.NewBell()
	go func() {
		var err error
		for err == nil {
			err = read()
		}
		p.mu.Lock()
		p.err = err
		p.mu.Unlock()
		p.bell.Wake()
	}()
	return cores.NewPool(func() (datapath.Poller, error) { return p.bell, nil }).Serve(p, newBatch)
}

// put adds a copy of a packet.
func (p *pump) put(packet []byte, from netip.AddrPort) {
	if p.tryPut(packet, from) {
		return
	}
	limit := time.NewTimer(longestPause)
	defer limit.Stop()
	for !p.tryPut(packet, from) {
		select {
		case <-p.taken:
		case <-limit.C:
			return
		}
	}
}

func (p *pump) tryPut(packet []byte, from netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := &p.load
	if l.isFull() {
		return false
	}
	if len(l.packets) == 0 {
		p.bell.Wake()
	}
	start := len(l.bytes)
	l.bytes = append(l.bytes, packet...)
	l.packets = append(l.packets, entry{start, len(l.bytes), from})
	return true
}

// Ready implements datapath.Input.
func (p *pump) Ready() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.load.packets) > 0 || p.err != nil
}

// take swaps what has gathered for a load that is done with. It reports whether that had filled up.
func (p *pump) take(l *load) (backlog bool, err error) {
	l.bytes = l.bytes[:0]
	l.packets = l.packets[:0]
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.load.packets) == 0 {
		return false, p.err
	}
	*l, p.load = p.load, *l
	if l.isFull() {
		p.taken.Wake()
	}
	return l.isFull(), nil
}
