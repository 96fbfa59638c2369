package tunnel

import (
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"autotam/test/internal/guest"
	"autotam/test/internal/lab"
)

const echoPort = 7

// A kernelPair is autotamd and the kernel's module, with one of them calling.
type kernelPair struct {
	*testing.T
	lab    *lab.Lab
	guest  *guest.Guest
	host   *lab.Host
	tunnel *lab.Tunnel

	kernelCalls bool
}

func TestKernel(t *testing.T) {
	t.Parallel()
	run(t, "initiator", func(t *testing.T, l *lab.Lab) { testKernel(t, l, false) })
	run(t, "responder", func(t *testing.T, l *lab.Lab) { testKernel(t, l, true) })
}

// testKernel takes one guest through every step, since booting is slow.
func testKernel(t *testing.T, l *lab.Lab, kernelCalls bool) {
	g, h := guest.Boot(t, l, guest.Options{}), l.Host("host")
	g.Run(fmt.Sprintf("echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad && ip address add %s dev eth0", lab.Subnet(g.Outer6)))
	g.Run(fmt.Sprintf("nc -ll -p %d -e cat &", echoPort))
	k := &kernelPair{t, l, g, h, h.Start(lab.Autotamd()), kernelCalls}
	caller, called := h.Identity, g.Identity
	if kernelCalls {
		caller, called = called, caller
	}

	t.Log("IPv4 outside, through a rekey")
	relay := l.Relay(called.Endpoint4())
	k.configure(called.At(relay.Endpoint), caller.Peer())
	k.call()
	k.rekey(relay)
	k.exchange()

	t.Log("IPv6 outside, with a pre-shared key")
	key := newKey(l)
	k.configure(called.At(called.Endpoint6()).WithKey(key), caller.Peer().WithKey(key))
	k.exchange()

	t.Log("cookies")
	k.configure(called.At(relay.Endpoint), caller.Peer())
	check := underLoad(t, relay, l.Flood(lab.WireGuardGo(), called), true)
	k.call()
	check()

	t.Log("roaming")
	k.configure(called.At(called.Endpoint4()), caller.Peer())
	k.call()
	k.roam()
}

// configure starts both ends afresh, given what each is to know of the other.
func (k *kernelPair) configure(called, caller lab.Peer) {
	ours, theirs := called, caller
	if k.kernelCalls {
		ours, theirs = theirs, ours
	}
	g := k.guest
	g.WriteFile("/wg0.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nListenPort = %d\n%s", g.Key, lab.Port, theirs.Section()))
	g.Run("ip link del wg0; ip link add wg0 type wireguard && wg setconf wg0 /wg0.conf && ip link set wg0 up")
	g.Run(fmt.Sprintf("ip address add %s dev wg0 && ip address add %s dev wg0", lab.Subnet(g.Inner4), lab.Subnet(g.Inner6)))
	k.tunnel.ReplacePeers(ours)
}

func pingCommand(to netip.Addr) string {
	return fmt.Sprintf("ping -c 1 -W %d %s", lab.Patience/time.Second, to)
}

func (k *kernelPair) pingFromGuest(to netip.Addr) { k.guest.Run(pingCommand(to)) }

func (k *kernelPair) pingFromHost() error {
	_, err := k.host.Ping(k.guest.Inner4, 56, lab.Patience)
	return err
}

// call sends the first packet.
func (k *kernelPair) call() {
	if k.kernelCalls {
		k.pingFromGuest(k.host.Inner4)
	} else {
		k.lab.Check(k.pingFromHost())
	}
}

func (k *kernelPair) exchange() {
	k.call()
	k.pingFromGuest(k.host.Inner6)
	for _, addr := range []netip.Addr{k.guest.Inner4, k.guest.Inner6} {
		k.lab.Check(echo(k.host, addr, io.LimitReader(lab.Noise(), lab.MB/2)))
	}
}

// echo has a guest send data back, and compares digests.
func echo(from *lab.Host, to netip.Addr, data io.Reader) error {
	stream, err := from.Dial(netip.AddrPortFrom(to, echoPort))
	if err != nil {
		return err
	}
	defer stream.Close()
	sent := make(chan lab.Digest, 1)
	go func() {
		digest, _ := lab.Pump(stream, data) // a broken connection fails the reader too
		_ = stream.CloseWrite()
		sent <- digest
	}()
	received, err := lab.Pump(io.Discard, stream)
	if want := <-sent; err == nil && (received != want || want.Bytes == 0) {
		err = fmt.Errorf("sent %x, but %x came back", want, received)
	}
	return err
}

// rekey has the calling end start a handshake while it waits for a ping's
// reply, which then arrives under the old keys.
func (k *kernelPair) rekey(relay *lab.Relay) {
	await := forceRekey(k.lab, relay, k.tunnel, k.guest.Identity)
	if k.kernelCalls {
		k.guest.Run(pingCommand(k.host.Inner4) + " >/dev/null &")
		await()
		k.guest.Run("wait $!")
	} else {
		result := make(chan error, 1)
		go func() { result <- k.pingFromHost() }()
		await()
		k.lab.Check(<-result)
	}
}

// roam moves the guest, then the host.
func (k *kernelPair) roam() {
	g, h := k.guest, k.host
	to := k.lab.Identity().Outer4
	g.Run(fmt.Sprintf("ip address del %s dev eth0 && ip address add %s dev eth0", lab.Subnet(g.Outer4), lab.Subnet(to)))
	k.pingFromGuest(h.Inner4)
	requireEndpoint(k.T, k.tunnel, g.Identity, to)

	to = k.lab.Identity().Outer4
	h.AddAddress("eth0", lab.Subnet(to))
	h.RemoveAddress("eth0", lab.Subnet(h.Outer4))
	pingSoon(k.lab, h, g.Inner4)
	if got := g.Run("wg show wg0 endpoints"); !strings.HasSuffix(got, endpoint(to).String()) {
		k.Errorf("the kernel has its peer at %q, want %v", got, to)
	}
}

// Unlike the sysctl, ipv6.disable=1 makes the kernel refuse IPv6 sockets.
func TestOnAKernelWithoutIPv6(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	g, h := guest.Boot(t, l, guest.Options{NoIPv6: true, Programs: []string{l.Autotamd()}}), l.Host("host")
	h.Start(lab.WireGuardGo(), g.Peer())
	peer := h.At(h.Endpoint4())
	peer.AllowedIPs, peer.Keepalive = peer.AllowedIPs[:1], time.Second
	g.WriteFile("/wg0.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nAddress = %s\n%s", g.Key, lab.Subnet(g.Inner4), peer.Section()))
	g.Run(fmt.Sprintf("nc -ll -p %d -e cat & autotamd -tun wg0 -config /wg0.conf >/log 2>&1 &", echoPort))
	l.Eventually("autotamd to start in the guest", func() bool {
		g.Run("kill -0 $! || { cat /log; false; }")
		_, err := h.Ping(g.Inner4, 56, time.Second)
		return err == nil
	})
	l.Check(echo(h, g.Inner4, io.LimitReader(lab.Noise(), lab.MB/2)))
}
