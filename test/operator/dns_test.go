package operator

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"autotam/internal/dnstest"
	"autotam/test/internal/lab"
)

// useNameServer makes the box ask a new server on another host.
func (b *box) useNameServer(h *lab.Host, at netip.Addr) *dnstest.Server {
	b.write("etc/resolv.conf", "options timeout:1 attempts:1\nnameserver "+at.String()+"\n")
	return dnstest.Start(h.ListenUDP(netip.AddrPortFrom(at, 53)))
}

// useLocalResolver makes the box ask a forwarder of its own, which asks upstream.
func (b *box) useLocalResolver(upstream netip.AddrPort) {
	b.write("etc/resolv.conf", "options timeout:1 attempts:1\nnameserver 127.0.0.1\n")
	conn := b.ListenUDP(netip.MustParseAddrPort("127.0.0.1:53"))
	forward := func(query []byte, client netip.AddrPort) {
		var server *net.UDPConn
		err := b.Do(func() (err error) {
			server, err = net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(upstream))
			return err
		})
		if err != nil {
			return
		}
		defer server.Close()
		_ = server.SetDeadline(time.Now().Add(time.Second))
		_, _ = server.Write(query)
		reply := make([]byte, 1500)
		if n, err := server.Read(reply); err == nil {
			_, _ = conn.WriteToUDPAddrPort(reply[:n], client)
		}
	}
	go func() {
		for {
			query := make([]byte, 1500)
			n, client, err := conn.ReadFromUDPAddrPort(query)
			if err != nil {
				return
			}
			go forward(query[:n], client)
		}
	}()
}

func (b *box) configureWithName(lines string, peer lab.Peer) {
	peer.Endpoint = netip.AddrPort{}
	b.configure(lines, peer)
	b.write(b.configFile(), b.read(b.configFile())+"Endpoint = vpn.example:51820\n")
}

// The name server lies beyond the default route that the tunnel takes, and the
// tunnel brings a name server of its own that cannot be reached yet.
func TestANameIsResolvedAfterTheStartAndAroundTheTunnel(t *testing.T) {
	_, b, other := newLab(t)
	b.configureWithName("DNS = 10.99.0.53", behindGateway(b, other))
	server := b.useNameServer(other, site4)
	b.start("")
	holds(t, b.run("autotamd -status $IF"), "endpoint name: vpn.example:51820", "state: its endpoint name")
	server.Answer(vpnServer)
	b.mustUseTheTunnel(other)
}

func TestANameIsResolvedAgainWhenHandshakesGoUnanswered(t *testing.T) {
	l, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configureWithName("", other.Peer())
	server, nobody := b.useNameServer(other, other.Outer4), l.Identity()
	server.Answer(nobody.Outer4)
	b.start("")
	l.Eventually("the first address", func() bool { return b.status().Peers[0].Endpoint == nobody.Endpoint4().String() })
	server.Answer(other.Outer4)
	b.MustPing(other.Inner4)
}

func TestALocalResolverThatAnswersLate(t *testing.T) {
	for name, flags := range map[string]string{"full tunnel": "", "kill switch": "-kill-switch"} {
		t.Run(name, func(t *testing.T) {
			_, b, other := newLab(t)
			b.configureWithName("", behindGateway(b, other))
			server := b.useNameServer(other, site4)
			upstream := netip.AddrPortFrom(site4, 53)
			b.useLocalResolver(upstream)
			before := b.snapshot()
			daemon := b.start(flags) // and the start has given up waiting
			server.Answer(vpnServer)
			b.mustUseTheTunnel(other)

			w := b.watch()
			query := b.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 0))
			_, _ = query.WriteToUDPAddrPort([]byte("..........\x00\x00\x03www\x07example\x00"), upstream)
			w.mustNotLeak(other, "with another name")
			b.stop(daemon)
			b.mustBeAsBefore(before)
		})
	}
}

func TestHooksAndTheMTUSeeResolvedEndpoints(t *testing.T) {
	_, b, other := newLab(t)
	peer, _ := gateway(b, other, lab.Autotamd())
	b.configureWithName("PostUp = wg show %i endpoints > $BOX/log; ip link show %i >> $BOX/log", peer)
	b.edit(b.configFile(), "MTU", "# MTU")
	b.run("ip route add " + vpnServer.String() + " mtu 1380 via " + other.Outer4.String())
	server := b.useNameServer(other, site4)
	daemon := b.spawn("exec autotamd -tun $IF")
	daemon.AwaitLog("does not resolve")
	server.Answer(vpnServer)
	daemon.AwaitLog(" ready ")
	holds(t, b.read("log"), vpnServer.String()+":51820", "mtu 1300")
}

func TestANameThatOnlyTheSystemKnows(t *testing.T) {
	_, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configureWithName("", other.Peer())
	b.edit(b.configFile(), "vpn.example", "nas.local")
	b.write("bin/getent", "#!/bin/sh\n[ \"$*\" = 'ahosts nas.local' ] && echo '"+other.Outer4.String()+"  STREAM nas.local'\n")
	b.start("")
	b.MustPing(other.Inner4)
}

func TestDNSGoesToTheProgramThatManagesIt(t *testing.T) {
	const recorder = "#!/bin/sh\necho ${0##*/} \"$@\" >> $BOX/log\nwhile read -r line; do echo \"$line\" >> $BOX/log; done\n"
	_, b, _ := newLab(t)
	b.configure("DNS = 10.99.0.53, fd99::53, corp.example")
	before := b.snapshot()
	upAndDown := func(want string) {
		b.write("log", "")
		daemon := b.start("")
		same(t, "resolv.conf", "nameserver 127.0.0.1\n", b.read("etc/resolv.conf"))
		b.stop(daemon)
		same(t, "the calls", strings.ReplaceAll(want, "IF", b.name), b.read("log"))
		b.mustBeAsBefore(before)
	}

	b.write("bin/resolvectl", recorder)
	b.write("run/systemd/resolve/resolv.conf", "")
	upAndDown("resolvectl dns IF 10.99.0.53 fd99::53\nresolvectl domain IF ~. corp.example\nresolvectl revert IF\n")

	b.write("bin/resolvconf", recorder)
	b.write("etc/resolvconf/interface-order", "lo.inet\ntun*\ntap*\n")
	upAndDown("resolvconf -a tun.IF -m 0 -x\nnameserver 10.99.0.53\nnameserver fd99::53\nsearch corp.example\nresolvconf -d tun.IF -f\n")

	b.link("resolvconf", "resolvectl") // as systemd installs it, with the order of interfaces left over
	upAndDown("resolvconf -a IF -m 0 -x\nnameserver 10.99.0.53\nnameserver fd99::53\nsearch corp.example\nresolvconf -d IF -f\n")
}
