package engine

import (
	"bytes"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"autotam/internal/datapath"
	"autotam/internal/drop"
	"autotam/internal/egress"
	"autotam/tun"
)

func cloneDatagrams(datagrams []tun.Datagram) []tun.Datagram {
	clones := slices.Clone(datagrams)
	for i := range clones {
		clones[i].Data = slices.Clone(clones[i].Data)
	}
	return clones
}

// drain serves each backlog in a shard of its own, until all are used up.
func (b *bench) drain(cores int, sources ...*backlog) {
	shared := &datapath.Cores{Count: cores}
	var shards sync.WaitGroup
	for i, source := range sources {
		newBatch := func() datapath.Batch {
			if source.packets != nil {
				return b.NewOutboundBatch(source, i)
			}
			return b.NewInboundBatch(source, i)
		}
		pool := shared.NewPool(func() (datapath.Poller, error) { return datapath.NewBell(), nil })
		shards.Go(func() {
			if err := pool.Serve(source, newBatch); err != io.EOF { //nolint:errorlint // it is passed on as it is
				b.t.Error(err)
			}
		})
	}
	shards.Wait()
}

func TestABacklogIsSpreadInOrder(t *testing.T) {
	hub, spokes := newBench(t, plain, 1, 1)
	spoke := spokes[0]
	var batches [][][]byte
	for i := range 500 {
		batch := spoke.packetsTo(hub, 1+i%40, 30+i*7%1400)
		for k, p := range batch {
			copy(p[20:], fmt.Sprint(i, " ", k))
		}
		batches = append(batches, batch)
	}
	var wire [][]tun.Datagram
	spoke.SetSocket(datagramFunc(func(datagrams []tun.Datagram) {
		runtime.Gosched()
		// Each batch also brings junk and a replay of itself.
		wire = append(wire, slices.Concat(cloneDatagrams(datagrams), junk(datagrams[0]), cloneDatagrams(datagrams)))
	}))
	var got [][]byte
	hub.SetDevice(packetFunc(func(packets [][]byte) {
		runtime.Gosched()
		for _, p := range packets {
			got = append(got, slices.Clone(p))
		}
	}))
	spoke.drain(4, &backlog{packets: batches, left: len(batches)})
	hub.drain(4, &backlog{datagrams: wire, left: len(wire)})
	want(t, "all packets came, once and in order", slices.EqualFunc(got, slices.Concat(batches...), bytes.Equal), true)
}

func TestShardsThatShareAPeerUseNoCounterTwice(t *testing.T) {
	const shards, rounds, count = 4, 20, 30
	hub, spokes := newBench(t, plain, 1, 1)
	spoke := spokes[0]
	var mu sync.Mutex
	var wire [][]tun.Datagram
	spoke.SetSocket(datagramFunc(func(datagrams []tun.Datagram) {
		mu.Lock()
		defer mu.Unlock()
		wire = append(wire, cloneDatagrams(datagrams))
	}))
	var delivered atomic.Int64
	hub.SetDevice(packetFunc(func(packets [][]byte) { delivered.Add(int64(len(packets))) }))

	var sending, receiving []*backlog
	for range shards {
		sending = append(sending, &backlog{packets: [][][]byte{spoke.packetsTo(hub, count, 100)}, left: rounds})
	}
	spoke.drain(shards, sending...)
	for range shards { // each gets every datagram
		receiving = append(receiving, &backlog{datagrams: wire, left: len(wire)})
	}
	hub.drain(shards, receiving...)
	want(t, "packets delivered", delivered.Load(), shards*rounds*count)
}

// A jammedSocket has room for all but bulk.
type jammedSocket struct{ datagramFunc }

func (s jammedSocket) NewWriter(int) DatagramWriter { return s }

func (s jammedSocket) Write(datagrams []tun.Datagram, class egress.Class) ([]tun.Datagram, error) {
	if class == egress.Bulk {
		return datagrams, nil
	}
	return s.datagramFunc.Write(datagrams, class)
}

func TestExcessIsCountedForItsPeer(t *testing.T) {
	hub, spokes := newBench(t, plain, 2, 2)
	must(t, hub.Apply(Update{Peers: []PeerUpdate{spokes[0].entry, spokes[1].entry}})) // each with its own endpoint
	hub.SetSocket(jammedSocket{})
	hub.seal(slices.Concat(hub.packetsTo(spokes[0], 3, 100), hub.packetsTo(spokes[1], 5, 100)))
	for i, count := range []uint64{3, 5} {
		want(t, "drops", fmt.Sprint(hub.State().Peers[i].Drops), fmt.Sprint([]drop.Total{{Cause: drop.Congested, Count: count}}))
	}
}

// One batch of the benchmarks is what four super-packets of TCP become.
const (
	batchFrames     = 4
	batchPackets    = batchFrames * 45
	batchPacketSize = 1420
)

// A load is batches for a hub and its peers, in as many shards as they can use.
type load struct {
	hub    *bench
	spokes []*bench
	shards []*backlog
}

// loadRound is how many batches are made at a time. No datagram is accepted twice, so they are
// sealed anew between rounds, off the clock.
const loadRound = 200

func newLoad(b *testing.B, peers int, sending bool) *load {
	hub, spokes := newBench(b, plain, peers, peers)
	hub.SetSocket(datagramFunc(func([]tun.Datagram) {}))
	hub.SetDevice(packetFunc(func([][]byte) {}))
	l := &load{hub: hub, spokes: spokes}
	for range min(peers, runtime.GOMAXPROCS(0)) {
		l.shards = append(l.shards, new(backlog))
	}
	for i := range loadRound {
		spoke, shard := l.place(i)
		if sending && i < peers {
			shard.packets = append(shard.packets, slices.Repeat(hub.packetsTo(spoke, batchPackets/batchFrames, batchPacketSize), batchFrames))
		} else if !sending {
			shard.datagrams = append(shard.datagrams, cloneDatagrams(spoke.seal(spoke.packetsTo(hub, batchPackets, batchPacketSize))))
		}
	}
	runtime.GC()
	return l
}

// place returns whose the i-th batch of a round is, and where it goes.
func (l *load) place(i int) (*bench, *backlog) {
	peer := i % len(l.spokes)
	return l.spokes[peer], l.shards[peer%len(l.shards)]
}

// refill makes another round.
func (l *load) refill() {
	for _, shard := range l.shards {
		shard.left = 0
		shard.given = 0
	}
	for i := range loadRound {
		spoke, shard := l.place(i)
		if shard.datagrams != nil {
			spoke.run(spoke.outbound) // with the same packets as before
			for k, d := range spoke.sent {
				copy(shard.datagrams[shard.left][k].Data, d.Data)
			}
		}
		shard.left++
	}
}

func (l *load) mustHaveDroppedNothing(b *testing.B) {
	for _, p := range l.hub.State().Peers {
		if len(p.Drops) > 0 {
			b.Fatal(p.Drops)
		}
	}
}

var directions = map[bool]string{true: "send", false: "receive"}

// BenchmarkCores shows, with -cpu 1,2, how a backlog for one peer or for many is spread.
func BenchmarkCores(b *testing.B) {
	// What the cores give when they share nothing.
	b.Run("cipher", func(b *testing.B) {
		aead, err := chacha20poly1305.New(make([]byte, chacha20poly1305.KeySize))
		must(b, err)
		b.SetBytes(batchPacketSize)
		b.RunParallel(func(pb *testing.PB) {
			nonce := make([]byte, aead.NonceSize())
			packet := make([]byte, batchPacketSize, batchPacketSize+aead.Overhead())
			for pb.Next() {
				aead.Seal(packet[:0], nonce, packet, nil)
			}
		})
	})
	for _, peers := range []int{1, 100} {
		for _, sending := range []bool{true, false} {
			b.Run(fmt.Sprintf("%s/peers=%d", directions[sending], peers), func(b *testing.B) {
				l := newLoad(b, peers, sending)
				b.SetBytes(loadRound * batchPackets * batchPacketSize)
				b.ResetTimer()
				for range b.N {
					b.StopTimer()
					l.refill()
					b.StartTimer()
					l.hub.drain(runtime.GOMAXPROCS(0), l.shards...)
				}
				l.mustHaveDroppedNothing(b)
			})
		}
	}
}

// BenchmarkSerial takes one peer's batches through their stages on one goroutine, and reports the
// share of the time that goes to those which must be in order.
func BenchmarkSerial(b *testing.B) {
	for _, sending := range []bool{true, false} {
		b.Run(directions[sending], func(b *testing.B) {
			l := newLoad(b, 1, sending)
			batch := l.hub.NewInboundBatch(l.shards[0], 0)
			if sending {
				batch = l.hub.NewOutboundBatch(l.shards[0], 0)
			}
			var whole, parallel time.Duration
			for b.Loop() {
				l.refill()
				start := time.Now()
				for range loadRound {
					_, err := batch.Read()
					must(b, err)
					processing := time.Now()
					batch.Process()
					parallel += time.Since(processing)
					batch.Write()
				}
				whole += time.Since(start)
			}
			l.mustHaveDroppedNothing(b)
			b.ReportMetric(float64(whole)/float64(b.N*loadRound*batchPackets), "ns/packet")
			b.ReportMetric(100*float64(whole-parallel)/float64(whole), "%serial")
		})
	}
}
