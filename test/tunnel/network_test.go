package tunnel

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"

	"autotam/test/internal/lab"
)

// A family picks one of an identity's two outer addresses.
type family struct {
	name  string
	outer func(lab.Identity) netip.Addr
}

func families() []family {
	return []family{
		{"IPv4", func(id lab.Identity) netip.Addr { return id.Outer4 }},
		{"IPv6", func(id lab.Identity) netip.Addr { return id.Outer6 }},
	}
}

func endpoint(addr netip.Addr) netip.AddrPort { return netip.AddrPortFrom(addr, lab.Port) }

func requireEndpoint(t *testing.T, tunnel *lab.Tunnel, peer lab.Identity, want netip.Addr) {
	t.Helper()
	if got := tunnel.Endpoint(peer).Addr(); got != want {
		t.Fatalf("%s has its peer at %v, want %v", tunnel.Host.Name, got, want)
	}
}

// pingSoon requires an answer to one of three pings, which is before any timer
// of the protocol could repair the path.
func pingSoon(l *lab.Lab, from *lab.Host, to netip.Addr) {
	var err error
	for range 3 {
		if _, err = from.Ping(to, 56, 3*time.Second); err == nil {
			return
		}
	}
	l.Check(err)
}

func TestRoaming(t *testing.T) {
	t.Parallel()
	for _, p := range interop() {
		for _, f := range families() {
			run(t, p.name+","+f.name, func(t *testing.T, l *lab.Lab) {
				a, b := l.Host("client"), l.Host("server")
				client := a.Start(p.client, b.At(endpoint(f.outer(b.Identity))))
				server := b.Start(p.server, a.Peer())
				a.MustPing(b.Inner4)

				move := func(mover, other *lab.Tunnel, impl lab.Implementation) {
					h, to := mover.Host, f.outer(l.Identity())
					h.AddAddress("eth0", lab.Subnet(to))
					h.RemoveAddress("eth0", lab.Subnet(f.outer(h.Identity)))
					if impl.Name == lab.WireGuardGo().Name {
						// It clings to a lost source address until it binds again.
						mover.Configure(wgtypes.Config{ListenPort: new(lab.Port + 1)})
					}
					pingSoon(l, h, other.Host.Inner4)
					requireEndpoint(t, other, h.Identity, to)
					exchange(other.Host, h, lab.MB)
				}
				move(client, server, p.client)
				move(server, client, p.server)
			})
		}
	}
}

func TestRoamingBetweenFamilies(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	impl := lab.Autotamd()
	client, server := pairing{client: impl, server: impl}.connect(l)
	a, b := client.Host, server.Host
	for _, f := range slices.Concat(families(), families()) {
		client.SetPeers(b.At(endpoint(f.outer(b.Identity))))
		pingSoon(l, a, b.Inner4)
		requireEndpoint(t, server, a.Identity, f.outer(a.Identity))
	}
}

// The server has two addresses, so for one of the clients the kernel's own
// choice of source is wrong. A client would follow a reply from the other one.
func TestRepliesLeaveFromTheAddressCalled(t *testing.T) {
	t.Parallel()
	for _, f := range families() {
		run(t, f.name, func(t *testing.T, l *lab.Lab) {
			b := l.Host("server")
			addresses := []netip.Addr{f.outer(b.Identity), f.outer(l.Identity())}
			b.AddAddress("eth0", lab.Subnet(addresses[1]))
			server := b.Start(lab.Autotamd())
			var client *lab.Tunnel
			for _, called := range addresses {
				a := l.Host("client")
				server.SetPeers(a.Peer())
				client = a.Start(lab.WireGuardGo(), b.At(endpoint(called)))
				exchange(a, b, lab.MB)
				requireEndpoint(t, client, b.Identity, called)
			}

			b.RemoveAddress("eth0", lab.Subnet(addresses[1]))
			pingSoon(l, b, client.Host.Inner4)
			requireEndpoint(t, client, b.Identity, addresses[0])
		})
	}
}

func TestHostWithIPv6Off(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	a, b, unreachable := l.Host("client"), l.Host("server"), l.Identity()
	a.DisableIPv6()
	a.Start(lab.Autotamd(), unreachable.At(unreachable.Endpoint6()), b.At(b.Endpoint4()))
	b.Start(lab.WireGuardGo(), a.Peer())
	a.MustNotPing(unreachable.Inner4)
	a.MustSend(b, b.Inner4, lab.MB)
	b.MustSend(a, a.Inner4, lab.MB)
}

func TestPaddingStaysWithinTheLiveMTU(t *testing.T) {
	t.Parallel()
	const pingHeaders, transportOverhead = 28, 32
	l := lab.New(t)
	client, server, relay := interop()[0].connectByRelay(l)
	for _, c := range []struct{ mtu, packet, padded int }{
		{1420, 84, 96}, {1420, 96, 96}, {1420, 1297, 1312}, {1420, 1409, 1420}, {1420, 1420, 1420},
		{1300, 1297, 1300}, {1300, 1281, 1296},
		{1440, 1409, 1424},
	} {
		client.Host.SetMTU(client.Interface, c.mtu)
		// The daemon hears of the change a moment later.
		l.Eventually(fmt.Sprintf("%d bytes to be padded to %d at MTU %d", c.packet, c.padded, c.mtu), func() bool {
			before := len(relay.Recorded())
			_, err := client.Host.Ping(server.Host.Inner4, c.packet-pingHeaders, lab.Patience)
			l.Check(err)
			return slices.ContainsFunc(relay.Recorded()[before:], func(d lab.Datagram) bool {
				return d.ToServer && len(d.Data) == c.padded+transportOverhead
			})
		})
	}
}

// A router stands between a link of 1,500 bytes and one of 1,280. One end
// learns of the limit by ICMP, and the other from its own interface.
func TestSmallPathMTUCarriesBulkTCP(t *testing.T) {
	t.Parallel()
	for name, networks := range map[string][2]string{
		"IPv4": {"198.18.0.0/16", "198.19.0.0/16"},
		"IPv6": {"2001:db8:a::/64", "2001:db8:b::/64"},
	} {
		for _, flag := range []string{"-no-offload=false", "-no-offload"} {
			run(t, name+","+flag, func(_ *testing.T, l *lab.Lab) { testSmallPathMTU(l, lab.Autotamd(flag), networks) })
		}
	}
}

func testSmallPathMTU(l *lab.Lab, impl lab.Implementation, networks [2]string) {
	router := l.BareHost("router")
	router.Sysctl("net.ipv4.ip_forward", "1")
	router.Sysctl("net.ipv6.conf.all.forwarding", "1")
	attach := func(name string, mtu int, near, far string) (*lab.Host, netip.Addr) {
		h, gateway := l.BareHost(name), netip.MustParsePrefix(near).Addr().Next()
		l.Cable(h, "eth0", router, name)
		h.SetMTU("eth0", mtu)
		router.SetMTU(name, mtu)
		router.AddAddress(name, lab.Subnet(gateway))
		h.AddAddress("eth0", lab.Subnet(gateway.Next()))
		h.AddRoute(netip.MustParsePrefix(far), gateway)
		return h, gateway.Next()
	}
	a, _ := attach("wide", 1500, networks[0], networks[1])
	b, address := attach("narrow", 1280, networks[1], networks[0])
	a.Start(impl, b.At(endpoint(address)))
	b.Start(impl, a.Peer())
	exchange(a, b, 20*lab.MB)
}

// With offloads, the interface takes TCP segments far above its MTU.
func TestOffloadsOnAndOff(t *testing.T) {
	t.Parallel()
	for _, off := range []bool{false, true} {
		for _, f := range families() {
			run(t, fmt.Sprintf("off=%t,%s", off, f.name), func(t *testing.T, l *lab.Lab) {
				a, b := l.Host("client"), l.Host("server")
				client := a.Start(lab.Autotamd(fmt.Sprint("-no-offload=", off)), b.At(endpoint(f.outer(b.Identity))))
				b.Start(lab.WireGuardGo(), a.Peer())
				exchange(a, b, 10*lab.MB)
				s := a.Link(client.Interface).Attrs().Statistics
				if mean := (s.TxBytes + s.RxBytes) / (s.TxPackets + s.RxPackets); (mean <= lab.MTU) != off {
					t.Errorf("the interface's mean packet has %d bytes", mean)
				}
			})
		}
	}
}
