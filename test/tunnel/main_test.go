// Package tunnel tests autotamd as a real process on real TUN devices: against
// itself, wireguard-go and the Linux kernel.
package tunnel

import (
	"flag"
	"path/filepath"
	"testing"

	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"

	"autotam/test/internal/lab"
)

func TestMain(m *testing.M) {
	// Most tests wait for protocol timers, so more of them fit than there are cores.
	_ = flag.Set("test.parallel", "8")
	lab.Main(m)
}

// run runs a parallel subtest in a lab of its own.
func run(t *testing.T, name string, test func(*testing.T, *lab.Lab)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t, lab.New(t))
	})
}

// A pairing says what runs at each end. The client calls first.
type pairing struct {
	name           string
	client, server lab.Implementation
}

// interop pairs autotamd with wireguard-go, on either side, with offloads and without.
func interop() []pairing {
	return []pairing{
		{"to wireguard-go", lab.Autotamd(), lab.WireGuardGo()},
		{"from wireguard-go", lab.WireGuardGo(), lab.Autotamd()},
		{"to wireguard-go,no offload", lab.Autotamd("-no-offload"), lab.WireGuardGo()},
		{"from wireguard-go,no offload", lab.WireGuardGo(), lab.Autotamd("-no-offload")},
	}
}

// protocols pairs autotamd with itself, for each variant of WireGuard.
func protocols(t *testing.T) []pairing {
	var pairings []pairing
	folders, _ := filepath.Glob(lab.New(t).Path("protocols", "wireguard*"))
	for _, folder := range append(folders, lab.New(t).Path("protocols", "amneziawg")) {
		impl := lab.AutotamdWith(rolesIn(t, folder)...)
		pairings = append(pairings, pairing{filepath.Base(folder), impl, impl})
	}
	if len(pairings) == 0 {
		t.Fatal("protocols/ holds no WireGuard roles")
	}
	return pairings
}

func rolesIn(t *testing.T, folder string) []string {
	initiator, _ := filepath.Glob(filepath.Join(folder, "*_initiator.at"))
	responder, _ := filepath.Glob(filepath.Join(folder, "*_responder.at"))
	if len(initiator) != 1 || len(responder) != 1 {
		t.Fatalf("%s must hold one initiator and one responder", folder)
	}
	return append(initiator, responder...)
}

// forEachPairing runs a test for the interop pairings and for every protocol.
func forEachPairing(t *testing.T, test func(*testing.T, *lab.Lab, pairing)) {
	t.Parallel()
	for _, p := range append(interop(), protocols(t)...) {
		run(t, p.name, func(t *testing.T, l *lab.Lab) { test(t, l, p) })
	}
}

// connect starts both ends on new hosts. No packet has crossed yet.
func (p pairing) connect(l *lab.Lab) (client, server *lab.Tunnel) {
	a, b := l.Host("client"), l.Host("server")
	return a.Start(p.client, b.At(b.Endpoint4())), b.Start(p.server, a.Peer())
}

// connectByRelay is connect with a relay in the middle.
func (p pairing) connectByRelay(l *lab.Lab) (client, server *lab.Tunnel, relay *lab.Relay) {
	a, b := l.Host("client"), l.Host("server")
	relay = l.Relay(b.Endpoint4())
	return a.Start(p.client, b.At(relay.Endpoint)), b.Start(p.server, a.Peer()), relay
}

// exchange requires pings and TCP to cross both ways, in both families. The
// first packet is from a.
func exchange(a, b *lab.Host, size int64) {
	a.MustPing(b.Inner4, b.Inner6)
	b.MustPing(a.Inner4, a.Inner6)
	a.MustSend(b, b.Inner4, size)
	b.MustSend(a, a.Inner6, size)
}

func newKey(l *lab.Lab) wgtypes.Key {
	key, err := wgtypes.GeneratePrivateKey()
	l.Check(err)
	return key
}
