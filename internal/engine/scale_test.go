package engine

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

// idlePeers returns peers that nobody holds the keys of.
func idlePeers(count int) Update {
	var u Update
	for i := range count {
		p := PeerUpdate{
			PublicKey:  Key{9, 30: 9},
			Endpoint:   new(netip.MustParseAddrPort("203.0.113.1:1")),
			AllowedIPs: []PrefixUpdate{{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 128, byte(i >> 8), byte(i)}), 32)}},
		}
		binary.LittleEndian.PutUint32(p.PublicKey[1:], uint32(i))
		u.Peers = append(u.Peers, p)
	}
	return u
}

// crowd returns a hub with the given number of peers, and the nodes of some of them.
func (w *world) crowd(configured, present int) (hub *node, spokes []*node) {
	hub = w.newNode()
	must(w.t, hub.Apply(idlePeers(configured-present)))
	for range present {
		spoke := w.newNode()
		spoke.set(hub.entry())
		hub.set(spoke.entry())
		spokes = append(spokes, spoke)
	}
	return hub, spokes
}

func TestTenThousandPeers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, plain)
		idle, peers := w.newNode(), idlePeers(10000)
		before := liveHeap()
		must(t, idle.Apply(peers))
		if each := (liveHeap() - before) / uint64(len(peers.Peers)); each >= 2000 {
			t.Errorf("an idle peer takes %d bytes", each)
		}
		pass(24 * time.Hour)
		want(t, "wake-ups", idle.clock.rings.Load(), 0)

		// All call at once, so some meet a cookie and try again.
		hub, spokes := w.crowd(len(peers.Peers), 1000/shrink)
		for _, spoke := range spokes {
			spoke.sendTo(hub, "hello")
		}
		pass(6 * time.Second)
		want(t, "packets at the hub", len(hub.take()), len(spokes))
		for _, spoke := range spokes {
			hub.sendTo(spoke, "welcome")
		}
		pass(reachTime)
		for _, spoke := range spokes {
			want(t, "packets at a spoke", len(spoke.take()), 1)
		}
	})
}

func BenchmarkPeers(b *testing.B) {
	for _, count := range []int{1000, 10000} {
		b.Run(fmt.Sprint("configure/", count), func(b *testing.B) {
			n, peers := newWorld(b, plain).newNode(), idlePeers(count)
			peers.ReplacePeers = true
			before := liveHeap()
			for b.Loop() {
				must(b, n.Apply(peers))
			}
			b.ReportMetric(float64(liveHeap()-before)/float64(len(peers.Peers)), "B/peer")
		})
		// One operation is a packet each way for each of 1,000 active peers.
		b.Run(fmt.Sprint("traffic/", count), func(b *testing.B) {
			hub, spokes := newBench(b, plain, count, 1000)
			for b.Loop() {
				for _, spoke := range spokes {
					hub.exchange(spoke)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(2*b.N*len(spokes)), "ns/packet")
		})
	}
}
