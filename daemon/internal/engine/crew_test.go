package engine

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"golang.org/x/crypto/chacha20poly1305"

	"autotam/tun"
)

// A backlog is a source that always has more, until it has given so many batches.
type backlog struct {
	left      int
	packets   func() [][]byte
	datagrams func() []tun.Datagram
}

// A restlessPoller finds every source ready.
type restlessPoller struct{}

func newRestlessPoller() (poller, error) { return restlessPoller{}, nil }

func (restlessPoller) Wake()        {}
func (restlessPoller) Close() error { return nil }

func (restlessPoller) Poll(sources []*tun.Source, _ bool) {
	for _, s := range sources {
		s.Ready = true
	}
}

type packetBacklog backlog

func (*packetBacklog) NewSource() *tun.Source { return new(tun.Source) }

func (s *packetBacklog) Read(b *tun.PacketBatch) error {
	if s.left--; s.left < 0 {
		return io.EOF
	}
	b.Packets, b.Full = s.packets(), true
	return nil
}

type datagramBacklog backlog

func (*datagramBacklog) NewSource() *tun.Source { return new(tun.Source) }

func (s *datagramBacklog) Read(b *tun.DatagramBatch) error {
	if s.left--; s.left < 0 {
		return io.EOF
	}
	b.Datagrams, b.Full = s.datagrams(), true
	return nil
}

type datagramFunc func([]tun.Datagram)

func (f datagramFunc) Write(datagrams []tun.Datagram) error { f(datagrams); return nil }

type packetFunc func([][]byte)

func (f packetFunc) Write(packets [][]byte) error { f(packets); return nil }

func cloneDatagrams(datagrams []tun.Datagram) []tun.Datagram {
	clones := slices.Clone(datagrams)
	for i := range clones {
		clones[i].Data = slices.Clone(clones[i].Data)
	}
	return clones
}

// each returns a function that returns one item after another.
func each[T [][]byte | []tun.Datagram](items []T) func() T {
	i := -1
	return func() T {
		i++
		return items[i%len(items)]
	}
}

func TestABacklogIsSpreadInOrder(t *testing.T) {
	hub, spokes := newBench(t, plain, 1, 1)
	spoke := spokes[0]
	hub.cores, spoke.cores = 4, 4
	var batches [][][]byte
	for i := range 500 {
		batch := spoke.packetsTo(hub, 1+i%40, 30+i*7%1400)
		for k, p := range batch {
			copy(p[20:], fmt.Sprint(i, " ", k))
		}
		batches = append(batches, batch)
	}
	var wire [][]tun.Datagram
	spoke.socket.Store(&socketOutput{func(func(bool)) datagramWriter {
		return datagramFunc(func(datagrams []tun.Datagram) {
			runtime.Gosched()
			// Each batch also brings junk and a replay of itself.
			wire = append(wire, slices.Concat(cloneDatagrams(datagrams), junk(datagrams[0]), cloneDatagrams(datagrams)))
		})
	}})
	var got [][]byte
	hub.device.Store(&deviceOutput{func() packetWriter {
		return packetFunc(func(packets [][]byte) {
			runtime.Gosched()
			for _, p := range packets {
				got = append(got, slices.Clone(p))
			}
		})
	}})
	want(t, "end of sending", spoke.servePackets(&packetBacklog{left: len(batches), packets: each(batches)}), io.EOF)
	want(t, "end of receiving", hub.serveDatagrams(&datagramBacklog{left: len(wire), datagrams: each(wire)}), io.EOF)
	want(t, "all packets came, once and in order", slices.EqualFunc(got, slices.Concat(batches...), bytes.Equal), true)
}

func TestABacklogStarvesNoOtherSource(t *testing.T) {
	hub, spokes := newBench(t, plain, 1, 1)
	hub.cores = 1
	packets, delivered := hub.packetsTo(spokes[0], 10, 100), make(chan struct{})
	hub.device.Store(&deviceOutput{func() packetWriter { return packetFunc(func([][]byte) { close(delivered) }) }})
	flood := &packetBacklog{left: math.MaxInt}
	flood.packets = func() [][]byte {
		select {
		case <-delivered:
			flood.left = 0
		default:
		}
		return packets
	}
	var serving sync.WaitGroup
	serving.Go(func() { _ = hub.servePackets(flood) })
	one := [][]tun.Datagram{spokes[0].seal(spokes[0].packetsTo(hub, 1, 100))}
	want(t, "end of receiving", hub.serveDatagrams(&datagramBacklog{left: 1, datagrams: each(one)}), io.EOF)
	serving.Wait()
}

func TestAFullSocketHoldsUpOnlySending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newWorld(t, plain).connected()
		room := make(chan struct{})
		a.socket.Store(&socketOutput{func(stalled func(bool)) datagramWriter {
			return datagramFunc(func(datagrams []tun.Datagram) {
				stalled(true)
				<-room
				stalled(false)
				_ = (*fakeSocket)(a).Write(datagrams)
			})
		}})
		var sent [][]byte
		for i := range 3 * maxBatches {
			sent = append(sent, a.sendTo(b, fmt.Sprint(i)))
		}
		b.mustReach(a)
		want(t, "packets through the full socket", len(b.take()), 0)
		close(room)
		pass(reachTime)
		want(t, "all packets came, once and in order", slices.EqualFunc(b.take(), sent, bytes.Equal), true)
		a.mustReach(b)
	})
}

// BenchmarkCores shows, with -cpu 1,2, how a backlog for one peer or for many is spread.
func BenchmarkCores(b *testing.B) {
	const count, size = 45, 1420 // what one 64 KiB TCP segment becomes
	// What the cores give when they share nothing.
	b.Run("cipher", func(b *testing.B) {
		aead, err := chacha20poly1305.New(make([]byte, chacha20poly1305.KeySize))
		must(b, err)
		b.SetBytes(count * size)
		b.RunParallel(func(pb *testing.PB) {
			nonce, packet := make([]byte, aead.NonceSize()), make([]byte, size, size+aead.Overhead())
			for pb.Next() {
				for range count {
					aead.Seal(packet[:0], nonce, packet, nil)
				}
			}
		})
	})
	for _, peers := range []int{1, 100} {
		b.Run(fmt.Sprintf("send/peers=%d", peers), func(b *testing.B) {
			hub, spokes := newBench(b, plain, peers, peers)
			var batches [][][]byte
			for _, spoke := range spokes {
				batches = append(batches, hub.packetsTo(spoke, count, size))
			}
			hub.cores, hub.hasSpareCore = runtime.GOMAXPROCS(0), new(crowding).hasSpareCore
			b.SetBytes(count * size)
			b.ResetTimer()
			_ = hub.servePackets(&packetBacklog{left: b.N, packets: each(batches)})
		})
		b.Run(fmt.Sprintf("receive/peers=%d", peers), func(b *testing.B) {
			hub, spokes := newBench(b, plain, peers, peers)
			hub.cores, hub.hasSpareCore = runtime.GOMAXPROCS(0), new(crowding).hasSpareCore
			delivered := 0
			hub.device.Store(&deviceOutput{func() packetWriter { return packetFunc(func(p [][]byte) { delivered += len(p) }) }})
			b.SetBytes(count * size)
			// No datagram is accepted twice, so each spoke seals anew between rounds, off the clock.
			const round = 500
			packets, wire := make([][][]byte, peers), make([][]tun.Datagram, round)
			for i, spoke := range spokes {
				packets[i] = spoke.packetsTo(hub, count, size)
			}
			for i := range wire {
				wire[i] = cloneDatagrams(spokes[i%peers].seal(packets[i%peers]))
			}
			runtime.GC()
			b.ResetTimer()
			for left := b.N; left > 0; left -= round {
				_ = hub.serveDatagrams(&datagramBacklog{left: min(left, round), datagrams: each(wire)})
				b.StopTimer()
				for i := range wire {
					for k, d := range spokes[i%peers].seal(packets[i%peers]) {
						copy(wire[i][k].Data, d.Data)
					}
				}
				b.StartTimer()
			}
			if delivered != b.N*count {
				b.Fatalf("%d of %d packets were delivered", delivered, b.N*count)
			}
		})
	}
}
