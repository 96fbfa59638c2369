package tunnel

import (
	"fmt"
	"net/netip"
	"testing"

	"golang.org/x/sync/errgroup"
	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"

	"autotam/test/internal/lab"
)

// Each role alone, by the bare name of the embedded file.
func oneRole() []pairing {
	return []pairing{
		{"initiator", lab.AutotamdWith("wg_initiator.at"), lab.WireGuardGo()},
		{"responder", lab.WireGuardGo(), lab.AutotamdWith("wg_responder.at")},
	}
}

func TestEachRoleCarriesTrafficToWireGuardGo(t *testing.T) {
	t.Parallel()
	for _, p := range oneRole() {
		for _, preshared := range []bool{false, true} {
			run(t, fmt.Sprintf("%s,psk=%t", p.name, preshared), func(_ *testing.T, l *lab.Lab) {
				var key wgtypes.Key
				if preshared {
					key = newKey(l)
				}
				a, b := l.Host("client"), l.Host("server")
				a.Start(p.client, b.At(b.Endpoint4()).WithKey(key))
				b.Start(p.server, a.Peer().WithKey(key))
				exchange(a, b, 100*lab.MB)
			})
		}
	}
}

func TestProtocolsCarryTraffic(t *testing.T) {
	t.Parallel()
	for _, p := range protocols(t) {
		run(t, p.name, func(t *testing.T, l *lab.Lab) {
			a, b, key := l.Host("client"), l.Host("server"), newKey(l)
			relay := l.Relay(b.Endpoint6())
			a.Start(p.client, b.At(relay.Endpoint).WithKey(key))
			b.Start(p.server, a.Peer().WithKey(key))
			exchange(a, b, 10*lab.MB)
			for _, d := range relay.Recorded() {
				if size := 40 + 8 + len(d.Data); size > 1500 {
					t.Fatalf("a message needs an IPv6 packet of %d bytes", size)
				}
			}
		})
	}
}

func TestWrongPresharedKeyCarriesNothing(t *testing.T) {
	forEachPairing(t, func(t *testing.T, l *lab.Lab, p pairing) {
		client, server := p.connect(l)
		a, b := client.Host, server.Host
		server.SetPeers(a.Peer().WithKey(newKey(l)))
		a.MustNotPing(b.Inner4)
		l.Eventually("the server's response", func() bool { return server.Peer(a.Identity).TransmitBytes > 0 })
		a.MustNotPing(b.Inner4)
		if when := client.Peer(b.Identity).LastHandshakeTime; !when.IsZero() {
			t.Errorf("the client completed a handshake at %v", when)
		}
	})
}

// The peers alternate between IPv4 and IPv6 outside, and each uses both inside.
func TestThreePeersAtOnce(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"initiator", "responder"} {
		run(t, role, func(_ *testing.T, l *lab.Lab) {
			hub := l.Host("hub")
			spokes := []*lab.Host{l.Host("a"), l.Host("b"), l.Host("c")}
			var peers []lab.Peer
			for i, spoke := range spokes {
				there, back := spoke.At(spoke.Endpoint4()), hub.At(hub.Endpoint4())
				if i == 1 {
					key := newKey(l)
					there, back = spoke.At(spoke.Endpoint6()).WithKey(key), hub.At(hub.Endpoint6()).WithKey(key)
				}
				spoke.Start(lab.WireGuardGo(), back)
				peers = append(peers, there)
			}
			hub.Start(lab.AutotamdWith("wg_"+role+".at"), peers...)

			var transfers errgroup.Group
			send := func(from, to *lab.Host, at netip.Addr) {
				transfers.Go(func() error { _, err := from.SendNoise(to, at, 20*lab.MB); return err })
			}
			for _, spoke := range spokes {
				if role == "initiator" {
					hub.MustPing(spoke.Inner4)
				}
				spoke.MustPing(hub.Inner4, hub.Inner6)
			}
			for _, spoke := range spokes {
				send(hub, spoke, spoke.Inner4)
				send(spoke, hub, hub.Inner6)
			}
			l.Check(transfers.Wait())
		})
	}
}

func TestSourceOutsideAllowedIPsIsDropped(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	a, b := l.Host("client"), l.Host("server")
	a.Start(lab.WireGuardGo(), b.At(b.Endpoint4()))
	only4 := a.Peer()
	only4.AllowedIPs = only4.AllowedIPs[:1]
	server := b.Start(lab.Autotamd(), only4)
	a.MustPing(b.Inner4)

	before := delivered(server)
	a.MustNotPing(b.Inner6)
	if n := delivered(server) - before; n != 0 {
		t.Errorf("%d packets from a foreign source reached the interface", n)
	}
	server.SetPeers(a.Peer())
	a.MustPing(b.Inner6)
}

// delivered counts the packets that a tunnel has handed to its host.
func delivered(t *lab.Tunnel) uint64 {
	return t.Host.Link(t.Interface).Attrs().Statistics.RxPackets
}
