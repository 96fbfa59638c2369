package resolve

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/engine"
)

// A world is a name service that takes 10 ms, and the endpoints that were set.
type world struct {
	*Resolver
	mu        sync.Mutex
	addrs     []netip.Addr // of every name
	lookups   int
	endpoints map[engine.Key][]string
}

var alice, bob = engine.Key{1}, engine.Key{2}

func inWorld(t *testing.T, test func(*testing.T, *world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{endpoints: map[engine.Key][]string{}}
		w.Resolver = New(w.find, w.set, zap.NewNop())
		defer w.Close()
		test(t, w)
	})
}

func (w *world) find(context.Context, string) ([]netip.Addr, error) {
	time.Sleep(10 * time.Millisecond)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lookups++; w.addrs == nil {
		return nil, errors.New("no such host")
	}
	return w.addrs, nil
}

func (w *world) set(results []Result) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, r := range results {
		w.endpoints[r.Peer] = append(w.endpoints[r.Peer], r.Endpoint.String())
	}
}

func (w *world) answer(addrs ...string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.addrs = nil
	for _, a := range addrs {
		w.addrs = append(w.addrs, netip.MustParseAddr(a))
	}
}

// expect lets a day pass, so that any standing timer shows in the count.
func (w *world) expect(t *testing.T, lookups int, peer engine.Key, endpoints ...string) {
	t.Helper()
	time.Sleep(24 * time.Hour)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lookups != lookups || !slices.Equal(w.endpoints[peer], endpoints) {
		t.Fatalf("%d lookups set %v, want %d and %v", w.lookups, w.endpoints[peer], lookups, endpoints)
	}
}

func named(keys ...engine.Key) (peers []config.Peer) {
	for _, key := range keys {
		peers = append(peers, config.Peer{PublicKey: key, EndpointName: config.HostPort{Host: "vpn.example", Port: uint16(key[0])}})
	}
	return peers
}

func TestOneLookupServesAllPeersOfAName(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.answer("192.0.2.1")
		w.Replace(named(alice, bob))
		w.expect(t, 1, alice, "192.0.2.1:1")
		w.expect(t, 1, bob, "192.0.2.1:2")
	})
}

func TestAnUnansweredPeerTriesEachAddress(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.answer("192.0.2.2", "2001:db8::1", "192.0.2.1")
		w.Replace(named(alice, bob))
		for range 3 {
			w.waitIdle(t.Context())
			w.Unanswered(alice)
		}
		w.expect(t, 4, alice, "192.0.2.2:1", "[2001:db8::1]:1", "192.0.2.1:1", "192.0.2.2:1")
		w.expect(t, 4, bob, "192.0.2.2:2")
	})
}

func TestAReloadMovesOnlyPeersWhoseAddressIsGone(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		for _, answer := range [][]string{{"192.0.2.1"}, {"192.0.2.2", "192.0.2.1"}, {"192.0.2.3"}} {
			w.answer(answer...)
			w.Replace(named(alice))
			w.waitIdle(t.Context())
		}
		w.expect(t, 3, alice, "192.0.2.1:1", "192.0.2.3:1")
	})
}

func TestAFailedNameIsRetriedUntilItResolves(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.Replace(named(alice))
		time.Sleep(5 * time.Minute) // lookups at 0, 1, 3, 7, 15, 31, 63, 123, 183 and 243 s
		if name, err := w.Name(alice); name.Host != "vpn.example" || err == nil {
			t.Errorf("Name gives %v, %v", name, err)
		}
		w.answer("192.0.2.1")
		w.expect(t, 11, alice, "192.0.2.1:1")

		w.answer()
		w.Unanswered(alice) // which has an endpoint now, and will ask again
		w.expect(t, 12, alice, "192.0.2.1:1")
	})
}

func TestAForgottenPeerIsLeftAlone(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.answer("192.0.2.1")
		w.Replace(named(alice))
		w.Forget(alice) // during the lookup
		w.Unanswered(alice)
		w.expect(t, 1, alice)
	})
}
