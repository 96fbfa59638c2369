package operator

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

// Addresses that lie beyond a gateway.
var (
	vpnServer = netip.MustParseAddr("192.0.2.1")
	site4     = netip.MustParseAddr("203.0.113.1")
	site6     = netip.MustParseAddr("2001:db8:99::1")
)

// behindGateway makes other the box's gateway and VPN server, and returns it as
// a peer for all traffic. The server's address needs the default route too, and
// the box filters reverse paths strictly.
func behindGateway(b *box, other *lab.Host) lab.Peer {
	peer, _ := gateway(b, other, lab.WireGuardGo())
	return peer
}

// gateway is behindGateway with a given server, whose tunnel it also returns. Only autotamd
// is sure to answer from the address that was called.
func gateway(b *box, other *lab.Host, impl lab.Implementation) (lab.Peer, *lab.Tunnel) {
	for _, addr := range []netip.Addr{vpnServer, site4, site6} {
		other.AddAddress("lo", netip.PrefixFrom(addr, addr.BitLen()))
	}
	server := other.Start(impl, b.Peer())
	peer := other.At(netip.AddrPortFrom(vpnServer, lab.Port))
	peer.AllowedIPs = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}
	b.AddRoute(peer.AllowedIPs[0], other.Outer4)
	b.AddRoute(peer.AllowedIPs[1], other.Outer6)
	b.Sysctl("net.ipv4.conf.all.rp_filter", "1")
	return peer, server
}

// mustUseTheTunnel requires traffic to far sites to pass, and to count as the peer's.
func (b *box) mustUseTheTunnel(other *lab.Host) {
	b.t.Helper()
	const size = 1 << 20
	wgctrl := b.Attach(b.name)
	for _, site := range []netip.Addr{site4, site6} {
		b.MustPing(site)
		before := wgctrl.Peer(other.Identity).TransmitBytes
		b.MustSend(other, site, size)
		if sent := wgctrl.Peer(other.Identity).TransmitBytes - before; sent < size {
			b.t.Errorf("%d bytes went to %s, and only %d through the tunnel", size, site, sent)
		}
	}
}

func TestWgQuickUpAndDown(t *testing.T) {
	l, b, other := newLab(t)
	b.configure("", behindGateway(b, other))
	// wg-quick uses the kernel's WireGuard where there is one, so hide that.
	b.link("real-ip", need.Program(t, "ip", "iproute2"))
	l.Check(os.Remove(b.path("bin/ip")))
	b.write("bin/ip", "#!/bin/sh\ncase \"$*\" in *'type wireguard') exit 2;; esac\nexec real-ip \"$@\"\n")
	script, err := os.ReadFile(b.path("bin/wg-quick"))
	l.Check(err)
	l.Check(os.Remove(b.path("bin/wg-quick")))
	b.write("bin/wg-quick", string(script)) // it puts its own folder first on PATH
	const wgQuick = `[ ! -d /sys/module ] || $MOUNT -t tmpfs none /sys/module; PATH=$PATH:/usr/bin:/bin; wg-quick `

	b.Sysctl("net.ipv4.conf.all.src_valid_mark", "1") // wg-quick never turns this off
	before := b.snapshot()
	for range 2 {
		holds(t, b.run(wgQuick+"up $IF"), `\[#\] autotamd `+b.name)
		b.mustUseTheTunnel(other)
		b.run(wgQuick + "down $IF")
	}
	l.Eventually("the daemon to exit", func() bool { _, err := os.Stat(b.socket()); return err != nil })
	b.mustBeAsBefore(before)
}

func TestConfigTakesTheDefaultRouteAndGivesItBack(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("DNS = 10.99.0.53, corp.example", behindGateway(b, other))
	b.run("ip route add blackhole default table 51820") // taken, so the next is used
	before := b.snapshot()

	daemon := b.start("")
	b.mustUseTheTunnel(other)
	holds(t, b.snapshot(), "not from all fwmark 0xca6d lookup 51821", "lookup main suppress_prefixlength 0",
		"^nameserver 10.99.0.53\nsearch corp.example$", "^# .*nameserver 127.0.0.1", "fib saddr type != local drop")
	lacks(t, daemon.Log(), "rp_filter")

	b.run("PATH=$PATH:/usr/bin:/bin; wg syncconf $IF <(wg-quick strip $IF)") // sends fwmark=0
	b.mustUseTheTunnel(other)
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestAStartAfterAKillWorksAndTidiesUp(t *testing.T) {
	_, b, other := newLab(t)
	b.configure(`DNS = 10.99.0.53
		PostUp = ip route add blackhole 192.0.2.128/25
		PostDown = ip route delete blackhole 192.0.2.128/25`, behindGateway(b, other))
	before := b.snapshot()
	killed := b.start("")
	rules := b.run("ip -4 rule; ip -6 rule")
	killed.Signal(syscall.SIGKILL) // and no wait for the kernel to finish with it

	daemon := b.start("")
	same(t, "the rules", rules, b.run("ip -4 rule; ip -6 rule"))
	b.mustUseTheTunnel(other)
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestTwoTunnelsWithDefaultRoutesLeaveEachOtherAlone(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.Sysctl("net.ipv4.conf.all.src_valid_mark", "1")
	before := b.snapshot()
	second := *b
	second.name = lab.InterfaceName()
	second.write(second.configFile(), "[Interface]\nAddress = 10.98.0.1/32\n"+b.lab.Identity().Peer().Section()+"AllowedIPs = 0.0.0.0/0\n")
	b.configure("", peer)

	first, staying := second.start(""), b.start("")
	b.stop(first)
	b.mustUseTheTunnel(other)
	b.stop(staying)
	b.mustBeAsBefore(before)
}

func TestTableAndMTU(t *testing.T) {
	_, b, other := newLab(t)
	b.write("etc/iproute2/rt_tables", "# names\n77 vpn\n")
	b.SetMTU("eth0", 1400)
	peer := other.At(other.Endpoint4()).Section() + "AllowedIPs = 10.5.0.9/16, 0.0.0.0/0\n"
	for lines, want := range map[string][]string{
		"":                        {"mtu 1320", "default table 51820", "10.5.0.0/16", "fwmark 0xca6c"},
		"FwMark = 99\nMTU = 1300": {"mtu 1300", "default table 99", "10.5.0.0/16", "fwmark 0x63"},
		"Table = vpn":             {"mtu 1320", "default table vpn", "10.5.0.0/16 table vpn", other.Inner4.String() + " table vpn"},
		"Table = off":             {"mtu 1320"},
	} {
		b.write(b.configFile(), fmt.Sprintf("[Interface]\nAddress = %s\n%s\n%s", lab.Subnet(b.Inner4), lines, peer))
		daemon := b.start("")
		got := []string{"mtu " + fmt.Sprint(b.Link(b.name).Attrs().MTU)}
		for route := range strings.Lines(b.run("ip -4 route show table all proto boot dev $IF")) {
			got = append(got, strings.TrimSuffix(strings.TrimSpace(route), " scope link"))
		}
		if _, rule, found := strings.Cut(b.run("ip -4 rule"), "not from all "); found {
			got = append(got, strings.Join(strings.Fields(rule)[:2], " "))
		}
		same(t, fmt.Sprintf("the result of %q", lines), strings.Join(want, "\n"), strings.Join(got, "\n"))
		b.stop(daemon)
	}
}

func TestRoutesComeBackWithTheLink(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", behindGateway(b, other))
	daemon := b.start("")
	b.run("ip link set $IF down")
	daemon.AwaitLog("the link is down")
	if b.Listens("udp", lab.Port) {
		t.Error("the port is open while the link is down")
	}
	b.run("ip link set $IF up")
	daemon.AwaitLog("the link is up")
	b.mustUseTheTunnel(other)
}

func TestAHostWithoutIPv6KeepsTheRest(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", behindGateway(b, other))
	b.DisableIPv6()
	holds(t, b.start("").Log(), "IPv6 is off")
	b.MustPing(site4)
}

func TestAFailedStartUndoesItself(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.run("ip route add 10.5.0.0/16 dev eth0")
	before := b.snapshot()

	b.configure("DNS = 10.99.0.53\nPostUp = false; true", peer)
	holds(t, b.expect(1, "autotamd -tun $IF"), `^autotamd: /etc/wireguard/\w+.conf:3: PostUp failed`)
	b.mustBeAsBefore(before)

	b.configure("PostUp = true", peer) // which might add the address, so the start has to try
	holds(t, b.expect(1, "autotamd -tun $IF -kill-switch -metrics 192.0.2.77:1"), "cannot serve metrics.*give -metrics")
	b.mustBeAsBefore(before)

	peer.AllowedIPs = append(peer.AllowedIPs, netip.MustParsePrefix("10.5.0.0/16"))
	b.configure("", peer)
	holds(t, b.expect(1, "autotamd -tun $IF"), "route to 10.5.0.0/16: another interface has one.*Table = off")
	b.mustBeAsBefore(before)
}
