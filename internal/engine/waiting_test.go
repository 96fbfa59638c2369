package engine

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"autotam/internal/drop"
)

// flood gives n so many packets of a size for each of some peers.
func (n *node) flood(peers []PeerUpdate, count, size int) {
	for _, p := range peers {
		n.give(slices.Repeat([][]byte{packet(n.inner, p.AllowedIPs[0].Prefix.Addr(), make([]byte, size))}, count))
	}
	synctest.Wait()
}

func TestWaitingPacketsHaveATotalCap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newWorld(t, plain).newNode()
		releases := 0
		n.waiting.released = func() { releases++ }
		idle := idlePeers(3)
		must(t, n.Apply(idle))
		n.flood(idle.Peers, 1, 60000)
		pass(6 * time.Second)
		n.flood(idle.Peers, 199, 60000)
		each := footprint(slices.Clone(make([]byte, 60020)))
		n.wantDrops(drop.WaitingFull, uint64(600-maxWaitingBytes/each))
		for _, p := range n.State().Peers {
			want(t, "a fair share among offline peers", (p.Waiting-maxWaitingBytes/each/3)/2, 0)
		}
		pass(time.Hour)
		want(t, "bytes still waiting", n.waiting.bytes, 0)
		want(t, "memory was released", releases > 0, true)
	})
}

func TestOfflinePeersCannotUseUpTheRoom(t *testing.T) {
	for name, silence := range map[string]time.Duration{"called in vain": 6 * time.Second, "only just called": 0} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := newWorld(t, plain).pair()
				idle := idlePeers(200)
				must(t, a.Apply(idle))
				a.flood(idle.Peers, maxWaitingPackets, 1300)
				pass(silence)
				a.flood([]PeerUpdate{b.entry()}, maxWaitingPackets, 1300)
				a.flood(idle.Peers, maxWaitingPackets, 1300)
				pass(reachTime)
				want(t, "packets delivered", len(b.take()), maxWaitingPackets)
			})
		})
	}
}
