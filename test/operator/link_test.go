package operator

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

func TestARenamedLinkIsFollowedAndItsNamesakeIgnored(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.configure("", peer)
	b.start("")
	b.run("ip link set $IF down; ip link set $IF name renamed; ip link add $IF mtu 1300 type veth; ip link set renamed up")
	b.configure("Address = 10.98.0.1/24", withRoutes(peer, "10.5.0.0/16"))
	b.run("autotamd -reload $IF; ip link set $IF up; ip link set $IF down")
	b.mustUseTheTunnel(other)
	holds(t, b.run("ip -o address show dev renamed; ip route show dev renamed; autotamd -status $IF"), "10.98.0.1", "^10.5.0.0/16", "renamed to: renamed", "state: up")
	same(t, "the namesake's addresses", "", b.run("ip -4 -o address show dev $IF"))
}

func TestAMovedLinkIsFollowedAndItsNamesakeIgnored(t *testing.T) {
	l, b, other := newLab(t)
	container := l.BareHost("container")
	inside := func(args string) string { return container.Run("sh", "-ec", "IF="+b.name+"; "+args) }
	other.Start(lab.WireGuardGo(), b.Peer())
	peer := other.At(other.Endpoint4())
	b.configure("", peer)
	daemon := b.start("")
	index := b.Link(b.name).Attrs().Index
	b.MoveLink(b.name, container)
	b.run(fmt.Sprintf("ip link add $IF index %d mtu 1300 type bridge", index))
	inside("ip address add " + lab.Subnet(b.Inner4).String() + " dev $IF; ip link set $IF up")
	container.MustPing(other.Inner4)

	b.configure("Address = 10.98.0.1/24", withRoutes(peer, "10.5.0.0/16"))
	b.run("autotamd -reload $IF")
	container.MustPing(other.Inner4)
	holds(t, inside("ip address show dev $IF; ip route"), "10.98.0.1", "^10.5.0.0/16", "mtu 1420")
	namesake := b.run("ip address show dev $IF; ip route")
	holds(t, namesake, "mtu 1300.*state DOWN")
	lacks(t, namesake, "10.98.0.1", "10.5.0.0")
	holds(t, b.run("autotamd -status $IF"), "link: in another network namespace")

	inside("ip link set $IF down")
	b.await("autotamd -status $IF", "state: down")
	inside("ip link delete $IF")
	if code := daemon.Wait(); code != 0 {
		t.Errorf("exit code %d", code)
	}
}

func TestItAttachesToAPersistentDevice(t *testing.T) {
	for _, mode := range []string{"", "multi_queue"} {
		t.Run("mode "+mode, func(t *testing.T) {
			_, b, other := newLab(t)
			b.configure("", behindGateway(b, other))
			b.run("ip tuntap add $IF mode tun " + mode + "; ip address add 10.98.0.1/32 dev $IF scope host")
			state := func() string {
				return b.run("ip -o -4 address; ip -4 route show table all; ip rule; ip -br link show $IF")
			}
			before := state()
			daemon := b.start("")
			b.mustUseTheTunnel(other)
			holds(t, b.expect(1, "autotamd -tun $IF"), "already exists")
			b.stop(daemon)
			same(t, "the host", before, state())

			b.start("").Kill()
			daemon = b.start("")
			b.mustUseTheTunnel(other)
			b.stop(daemon)
			same(t, "the host after a crash", before, state())
		})
	}
}

func TestAPersistentDeviceKeepsItsMTU(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", other.Peer())
	withMTU := b.read(b.configFile())
	b.run("ip tuntap add $IF mode tun; ip link set $IF mtu 9000")
	for text, want := range map[string]string{withMTU: "mtu 1420", strings.Replace(withMTU, "MTU = 1420\n", "", 1): "mtu 9000"} {
		b.write(b.configFile(), text)
		daemon := b.start("")
		holds(t, b.run("ip link show $IF"), want)
		b.stop(daemon)
		holds(t, b.run("ip link show $IF"), "mtu 9000")
	}
}

func TestATAPDeviceIsRefused(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", other.Peer())
	b.run("ip tuntap add $IF mode tap")
	holds(t, b.expect(1, "autotamd -check -tun $IF"), "is not a TUN device")
}

func TestALinkIsSilentUntilItIsUp(t *testing.T) {
	_, b, other := newLab(t)
	b.run("autotamd $IF; wg set $IF private-key <(wg genkey) peer " + other.Key.PublicKey().String() +
		" endpoint " + other.Endpoint4().String() + " persistent-keepalive 1")
	holds(t, b.run("autotamd -status $IF; wg show $IF transfer"), "state: down", "\t0$")
	b.run("ip link set $IF up")
	b.await("wg show $IF transfer", "\t148$")
	b.run("ip link delete $IF")
}

func TestItNeedsNoCapabilityForADeviceThatIsReady(t *testing.T) {
	_, b, other := newLab(t)
	b.link("setpriv", need.Program(t, "setpriv", "util-linux"))
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", other.At(other.Endpoint4()))
	b.run("ip tuntap add $IF mode tun user 0; ip address add " + lab.Subnet(b.Inner4).String() + " dev $IF; ip link set $IF up mtu 1400")
	b.run("setpriv --bounding-set=-all --inh-caps=-all autotamd $IF; PATH=$PATH:/usr/bin:/bin; wg setconf $IF <(wg-quick strip $IF)")
	b.MustSend(other, other.Inner4, 1<<20)
	holds(t, b.run("ip link show $IF; ip link delete $IF"), "mtu 1400")
}

func TestItTakesDescriptorsAsWireGuardGoDoes(t *testing.T) {
	for _, call := range []string{"-f ignored", "ignored"} {
		t.Run(call, func(t *testing.T) {
			l, b, other := newLab(t)
			other.Start(lab.WireGuardGo(), b.Peer())
			b.configure("", other.At(other.Endpoint4()))
			device := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: b.name}, Mode: unix.IFF_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1, NonPersist: true}
			l.Check(b.Do(func() error { return netlink.LinkAdd(device) }))
			l.Check(os.MkdirAll("/run/wireguard", 0o755))
			listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: b.socket(), Net: "unix"})
			l.Check(err)
			defer listener.Close()
			control, err := listener.File()
			l.Check(err)
			defer control.Close()
			defer device.Fds[0].Close()

			cmd := b.shell("WG_UAPI_FD=3 WG_TUN_FD=4 exec autotamd " + call)
			cmd.ExtraFiles = []*os.File{control, device.Fds[0]}
			b.Spawn(cmd)
			b.run("PATH=$PATH:/usr/bin:/bin; wg setconf $IF <(wg-quick strip $IF)")
			b.AddAddress(b.name, lab.Subnet(b.Inner4))
			b.Up(b.name)
			b.MustSend(other, other.Inner4, 1<<20)
			holds(t, b.run("autotamd -status $IF; ip link; ip link delete $IF"), "interface: "+b.name, b.name+".*mtu 1420")
		})
	}
}

func TestAWrongDescriptorIsNamed(t *testing.T) {
	_, b, _ := newLab(t)
	before := b.snapshot()
	for command, want := range map[string]string{
		"WG_TUN_FD=77 autotamd $IF":                "WG_TUN_FD=77 is not the number of an open descriptor",
		"WG_TUN_FD=5 autotamd $IF 5</dev/null":     "not an open TUN device",
		"WG_UAPI_FD=5 autotamd -f $IF 5</dev/null": "descriptor 5 as the control socket",
	} {
		holds(t, b.expect(1, command), want)
		b.mustBeAsBefore(before)
	}
}

// The gateways drop what comes from another network's address, as most do.
func TestTheSourceFollowsTheRoutes(t *testing.T) {
	l, b, other := newLab(t)
	peer, server := gateway(b, other, lab.Autotamd())
	b.configure("", peer)
	b.Sysctl("net.ipv4.conf.all.rp_filter", "0")
	second := netip.MustParsePrefix("10.96.0.2/24")
	l.Cable(b.Host, "eth1", other, "eth1")
	b.AddAddress("eth1", second)
	other.AddAddress("eth1", netip.MustParsePrefix("10.96.0.1/24"))
	other.Sysctl("net.ipv4.conf.eth0.rp_filter", "1")
	other.Sysctl("net.ipv4.conf.eth1.rp_filter", "1")
	b.run("ip route delete default; ip route add default metric 600 via " + other.Outer4.String())
	b.start("")
	b.MustPing(site4)
	handshake := b.status().Peers[0].LastHandshake

	// The box sends nothing, so only its keepalive can tell the server. No new handshake does.
	for _, step := range []struct {
		change string
		source netip.Addr
	}{
		{"ip route add default via 10.96.0.1 metric 100", second.Addr()},
		{"ip link set eth1 down", b.Outer4},
	} {
		b.run(step.change)
		l.Eventually("the source "+step.source.String(), func() bool { return server.Endpoint(b.Identity).Addr() == step.source })
		b.MustPing(site4)
		same(t, "the time of the handshake", handshake, b.status().Peers[0].LastHandshake)
	}
}

func TestAServerKeepsAnsweringFromTheAddressThatWasCalled(t *testing.T) {
	_, b, other := newLab(t)
	called := netip.MustParseAddr("10.95.0.1")
	b.AddAddress("lo", netip.PrefixFrom(called, 32))
	other.AddRoute(netip.PrefixFrom(called, 32), b.Outer4)
	b.configure("", withRoutes(other.Peer(), "::/0"))
	b.start("")
	client := other.Start(lab.WireGuardGo(), b.At(netip.AddrPortFrom(called, lab.Port)))
	other.MustPing(b.Inner4)
	b.run("ip route add default via " + other.Outer4.String())
	b.sync()
	other.MustPing(b.Inner4)
	same(t, "the client's endpoint", called.String(), client.Endpoint(b.Identity).Addr().String())
}
