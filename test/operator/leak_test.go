package operator

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

const discardPort = 9

// A watcher tells what a box sends in the clear.
type watcher struct {
	*box
	capture *lab.Capture
	probes  []*net.UDPConn
}

func (b *box) watch() *watcher {
	return &watcher{box: b, capture: b.Capture(), probes: []*net.UDPConn{
		b.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 0)),
		b.ListenUDP(netip.AddrPortFrom(netip.IPv6Unspecified(), 0)),
	}}
}

// probe tries to send a datagram to each address.
func (w *watcher) probe(addresses ...netip.Addr) {
	for _, to := range addresses {
		conn := w.probes[0]
		if to.Is6() {
			conn = w.probes[1]
		}
		_, _ = conn.WriteToUDPAddrPort([]byte("secret"), netip.AddrPortFrom(to, discardPort)) // it may well be refused
	}
}

// leaks returns what has left since the last call, but for the tunnel's datagrams and neighbour
// discovery. A DHCP request to the gateway, which nothing holds back, marks the end.
func (w *watcher) leaks(gateway *lab.Host) []lab.Packet {
	w.t.Helper()
	end := netip.AddrPortFrom(gateway.Outer4, 67)
	client := w.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 68))
	defer client.Close()
	var packets []lab.Packet
	w.lab.Eventually("a DHCP request to pass", func() bool {
		_, _ = client.WriteToUDPAddrPort([]byte("discover"), end)
		packets = append(packets, w.capture.Take()...)
		return slices.ContainsFunc(packets, func(p lab.Packet) bool { return p.To == end })
	})
	return slices.DeleteFunc(packets, func(p lab.Packet) bool {
		discovers := p.Protocol == syscall.IPPROTO_ICMPV6 && slices.Contains([]byte{131, 133, 135, 136, 143}, p.ICMPType)
		return discovers || p.To == end || p.Protocol == syscall.IPPROTO_UDP && p.From.Port() == lab.Port && p.To.Port() == lab.Port
	})
}

func (w *watcher) mustNotLeak(gateway *lab.Host, when string, addresses ...netip.Addr) {
	w.t.Helper()
	w.probe(addresses...)
	if leaks := w.leaks(gateway); len(leaks) > 0 {
		w.t.Fatalf("%s, %d packets left in the clear, such as %+v", when, len(leaks), leaks[0])
	}
}

func (w *watcher) mustLeak(gateway *lab.Host, addresses ...netip.Addr) {
	w.t.Helper()
	var leaks []lab.Packet
	for _, to := range addresses {
		w.lab.Eventually("a packet to "+to.String()+" in the clear", func() bool {
			w.probe(to)
			leaks = w.leaks(gateway)
			return slices.ContainsFunc(leaks, func(p lab.Packet) bool { return p.To.Addr() == to })
		})
	}
}

func TestTheKillSwitchHoldsUntilACleanStop(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("PreDown = true", behindGateway(b, other))
	everywhere := []netip.Addr{site4, site6, other.Outer4, other.Outer6}
	before := b.snapshot()
	w := b.watch()
	daemon := b.start("-kill-switch")
	b.mustUseTheTunnel(other)
	b.MustPing(netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback())
	holds(t, b.run("autotamd -status $IF"), "kill switch: on")
	w.mustNotLeak(other, "while it runs", everywhere...)

	b.run("ip link set $IF down")
	w.mustNotLeak(other, "while the link is down", everywhere...)
	daemon.Kill()
	w.mustNotLeak(other, "after a crash", everywhere...)
	squatter := b.ListenUDP(netip.AddrPortFrom(b.Outer4, lab.Port))
	b.expect(1, "autotamd -tun $IF -kill-switch")
	w.mustNotLeak(other, "after a restart has failed", everywhere...)
	holds(t, b.run("ip rule; ip route show table 51820"), "lookup 51820", "^unreachable default")
	squatter.Close()

	daemon = b.start("-kill-switch")
	b.mustUseTheTunnel(other)
	w.mustNotLeak(other, "after a restart", everywhere...)
	b.stop(daemon)
	b.mustBeAsBefore(before)
	w.mustLeak(other, everywhere...)

	b.start("-kill-switch").Kill()
	daemon = b.start("")
	w.mustLeak(other, other.Outer4)
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestAHookCannotLiftTheKillSwitch(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("PostUp = nft flush ruleset", behindGateway(b, other))
	w := b.watch()
	b.start("-kill-switch")
	w.mustNotLeak(other, "after the hook", other.Outer4)
}

func TestNoOtherLinkInheritsTheWayPastTheKillSwitch(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", behindGateway(b, other))
	b.start("-kill-switch")
	holds(t, b.run("nft list ruleset"), `oif "`+b.name+`" oifname "`+b.name+`" accept`)
}

func TestAReloadOfAFullTunnelLeaksNothing(t *testing.T) {
	_, b, other := newLab(t)
	full := behindGateway(b, other)
	halves := full
	halves.AllowedIPs = nil
	halves = withRoutes(halves, "0.0.0.0/1", "128.0.0.0/1")
	b.configure("", full)
	w := b.watch()
	b.start("")
	var probing sync.WaitGroup
	var done atomic.Bool
	probing.Go(func() {
		for !done.Load() {
			w.probe(site4)
			time.Sleep(100 * time.Microsecond)
		}
	})
	for _, peer := range []lab.Peer{halves, full, halves, full} {
		b.configure("", peer)
		b.run("autotamd -reload $IF")
		b.write(b.configFile(), strings.ReplaceAll(b.read(b.configFile()), lab.Subnet(b.Inner4).String(), b.Inner4.String()))
		b.run("autotamd -reload $IF")
	}
	done.Store(true)
	probing.Wait()
	w.mustNotLeak(other, "during the reloads")
}

func TestTheKillSwitchNeedsNoDefaultRouteAndNoFile(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.configure("", other.At(peer.Endpoint))
	b.Sysctl("net.ipv4.conf.all.rp_filter", "0")
	w := b.watch()
	b.spawn("exec autotamd -f -kill-switch $IF")
	b.await("wg show $IF fwmark", "^0x")
	b.run("PATH=$PATH:/usr/bin:/bin; wg setconf $IF <(wg-quick strip $IF); ip address add " + lab.Subnet(b.Inner4).String() + " dev $IF; ip link set $IF up")
	b.MustPing(other.Inner4)
	w.mustNotLeak(other, "beside a split tunnel", site4, other.Outer4)
}

func TestAFamilyThatTheTunnelCannotTakeIsBlocked(t *testing.T) {
	for name, c := range map[string]struct{ allowed, before, after string }{
		"off for new links":  {allowed: "::/0", before: "sysctl net.ipv6.conf.default.disable_ipv6=1"},
		"in a split tunnel":  {allowed: "2001:db8:99::/48", before: "sysctl net.ipv6.conf.default.disable_ipv6=1"},
		"turned off later":   {allowed: "::/0", after: "sysctl net.ipv6.conf.$IF.disable_ipv6=1"},
		"with too small MTU": {allowed: "::/0", after: "ip link set $IF mtu 1200"},
	} {
		t.Run(name, func(t *testing.T) {
			_, b, other := newLab(t)
			peer := behindGateway(b, other)
			peer.AllowedIPs[1] = netip.MustParsePrefix(c.allowed)
			b.configure("", peer)
			b.run(c.before)
			before := b.snapshot()
			w := b.watch()
			daemon := b.start("")
			b.run(c.after)
			b.await("autotamd -status $IF", "problem: IPv6 is off.*blocked")
			b.MustPing(site4)
			w.mustNotLeak(other, "with IPv6 off on the link", site6)

			daemon.Kill()
			daemon = b.start("")
			b.run("sysctl net.ipv6.conf.$IF.disable_ipv6=0")
			b.mustUseTheTunnel(other)
			b.stop(daemon)
			b.mustBeAsBefore(before)
		})
	}
}

func TestOwnDatagramsNeverLoop(t *testing.T) {
	for _, server := range []netip.Addr{vpnServer, site6} {
		t.Run(server.String(), func(t *testing.T) {
			l, b, other := newLab(t)
			peer, _ := gateway(b, other, lab.Autotamd())
			peer.Endpoint = netip.AddrPortFrom(server, lab.Port)
			peer.AllowedIPs = nil
			b.configure("", withRoutes(peer, "0.0.0.0/1", "128.0.0.0/1", "::/1", "8000::/1"))
			b.start("")
			trapped := "state: its endpoint " + server.String() + " is routed into the tunnel"
			holds(t, b.run("autotamd -status $IF"), trapped)

			gateway := map[bool]netip.Addr{true: other.Outer4, false: other.Outer6}[server.Is4()]
			b.run("ip route add " + server.String() + " via " + gateway.String())
			b.MustPing(site4)
			holds(t, b.run("autotamd -status $IF"), "state: connected")

			b.run("ip route delete " + server.String())
			b.await("autotamd -status $IF", trapped)
			tunnel := b.Attach(b.name)
			sent := tunnel.Peer(other.Identity).TransmitBytes
			if _, err := b.Ping(site4, 1390, lab.Patience/30); err == nil {
				t.Fatal("a ping got through")
			}
			l.Eventually("the drop", func() bool { return strings.Contains(b.run("autotamd -status $IF"), "endpoint inside the tunnel") })
			if more := tunnel.Peer(other.Identity).TransmitBytes - sent; more > 4000 {
				t.Errorf("one ping became %d bytes", more)
			}
		})
	}
}

func TestAPacketThatNoPeerTakesIsRefused(t *testing.T) {
	l, b, other := newLab(t)
	b.configure("", other.Peer())
	b.start("")
	nobody := l.Identity()
	for _, to := range []netip.Addr{nobody.Inner4, nobody.Inner6} {
		_, err := b.Dial(netip.AddrPortFrom(to, discardPort))
		if err == nil || !strings.Contains(err.Error(), "no route to host") {
			t.Errorf("calling %s: %v", to, err)
		}
	}
}
