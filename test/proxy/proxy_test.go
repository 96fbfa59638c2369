package proxy

import (
	"bufio"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"autotam/test/internal/guest"
	"autotam/test/internal/lab"
)

var kernelMB = flag.Int64("kernel-mb", 2, "the size of a download through the kernel's module, whose machine is emulated")

func TestAgainstWireGuardGo(t *testing.T) {
	n := newNetwork(t)
	gateway := n.lab.Host("gateway")
	gateway.Sysctl("net.ipv4.ip_forward", "1")
	peer := gateway.Start(lab.WireGuardGo(), n.user.Peer())
	n.testProxy(gateway.Identity, 100*lab.MB, func() {
		peer.SetKey(n.lab.Identity().Key)
		peer.SetKey(gateway.Key)
	})
}

func TestAgainstTheKernel(t *testing.T) {
	n := newNetwork(t)
	g := guest.Boot(t, n.lab, guest.Options{})
	g.WriteFile("/wg0.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nListenPort = %d\n%s", g.Key, lab.Port, n.user.Peer().Section()))
	g.Run("echo 1 >/proc/sys/net/ipv4/ip_forward && ip link add wg0 type wireguard && wg setconf wg0 /wg0.conf")
	g.Run(fmt.Sprintf("ip link set wg0 up && ip address add %s dev wg0", lab.Subnet(g.Inner4)))
	n.testProxy(g.Identity, *kernelMB*lab.MB, func() {
		g.Run("wg genkey >/other && wg set wg0 private-key /other && wg setconf wg0 /wg0.conf")
	})
}

// testProxy takes one proxy through every step. dropKeys makes the gateway give up its sessions.
func (n *network) testProxy(gateway lab.Identity, size int64, dropKeys func()) {
	capture := n.user.Capture()
	n.startProxy(gateway, "-socks5", "1080", "-http", "3128", "-forward", "8080=web.test:80", "-forward", "udp:7007=echo.test:7")
	url := fmt.Sprint("http://web.test/", size)
	n.checkNoise(n.curl("--socks5-hostname", "127.0.0.1:1080", url), size)
	n.checkNoise(n.curl("--proxy", "127.0.0.1:3128", url), size)
	n.checkNoise(n.curl(fmt.Sprint("http://127.0.0.1:8080/", size)), size)
	n.mustEchoDatagram(netip.MustParseAddrPort("127.0.0.1:7007"))

	n.Log("a connection outlives its keys")
	held := bufio.NewReader(n.curl("--proxytunnel", "--proxy", "127.0.0.1:3128", url))
	_, err := held.Peek(1)
	n.lab.Check(err)
	before := n.lastHandshake()
	dropKeys()
	n.lab.Eventually("a new handshake", func() bool {
		_, _ = n.server.Ping(n.user.Inner4, 56, time.Second) // it makes the gateway call
		return n.lastHandshake().After(before)
	})
	n.checkNoise(held, size)

	if code := n.proxy.Stop(); code != 0 {
		n.Errorf("the proxy ended with the code %d", code)
	}
	n.mustBeTunnelled(capture.Take(), gateway.Endpoint4())
}

func (n *network) mustEchoDatagram(to netip.AddrPort) {
	socket := n.user.ListenUDP(netip.MustParseAddrPort("127.0.0.1:0"))
	n.lab.Check(socket.SetDeadline(time.Now().Add(lab.Patience)))
	_, err := socket.WriteTo([]byte("hello"), net.UDPAddrFromAddrPort(to))
	n.lab.Check(err)
	answer := make([]byte, lab.MTU)
	size, err := socket.Read(answer)
	if err != nil || string(answer[:size]) != "hello" {
		n.Errorf("UDP gave %q and %v", answer[:size], err)
	}
}

// mustBeTunnelled allows the tunnel's own datagrams, and what the host's kernel says by ICMP.
func (n *network) mustBeTunnelled(sent []lab.Packet, endpoint netip.AddrPort) {
	if len(sent) == 0 {
		n.Error("the capture is empty")
	}
	for _, p := range sent {
		isOurs := p.Protocol == unix.IPPROTO_UDP && p.To == endpoint
		if !isOurs && p.Protocol != unix.IPPROTO_ICMPV6 && p.Protocol != unix.IPPROTO_ICMP {
			n.Fatalf("a packet has left outside the tunnel: %+v", p)
		}
	}
}

func TestNothingFallsBackToTheHostWhileThePeerIsSilent(t *testing.T) {
	n := newNetwork(t)
	gateway := n.lab.Host("gateway") // it runs no tunnel
	capture := n.user.Capture()
	n.startProxy(gateway.Identity, "-socks5", "1080", "-http", "3128")
	n.curl("--socks5-hostname", "127.0.0.1:1080", "http://web.test/1")
	answer, _ := bufio.NewReader(n.curl("--proxy", "127.0.0.1:3128", fmt.Sprintf("http://%s/1", n.server.Outer4))).ReadString('\n')
	n.proxy.AwaitLog("lookup web.test")
	diagnosis := "peer " + gateway.Key.PublicKey().String() + ": "
	if !strings.Contains(answer, diagnosis) {
		t.Errorf("the answer %q does not say why the peer will not connect", answer)
	}
	n.mustBeTunnelled(capture.Take(), gateway.Endpoint4())
}
