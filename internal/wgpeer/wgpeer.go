// Package wgpeer runs wireguard-go's own device on its netstack, as the other end for tests, the
// demo and the benchmark. No command links it.
package wgpeer

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun/netstack"

	"autotam/tunnel"
)

// A Peer is a running device, and its network stack.
type Peer struct {
	*netstack.Net
	// Loopback is where its UDP port is on this host.
	Loopback string

	device *device.Device
}

// Start runs what c says, whose endpoints must be addresses. The peer must be closed.
func Start(c *tunnel.Config) (*Peer, error) {
	const mtu = 1420
	tun, network, err := netstack.CreateNetTUN(c.Addresses, c.DNS, mtu)
	if err != nil {
		return nil, err
	}
	p := &Peer{Net: network, device: device.NewDevice(tun, conn.NewDefaultBind(), device.NewLogger(device.LogLevelSilent, ""))}
	err = p.device.IpcSet(settings(c))
	if err == nil {
		err = p.device.Up()
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	state, err := p.device.IpcGet()
	p.Loopback = "127.0.0.1:" + regexp.MustCompile(`listen_port=(\d+)`).FindStringSubmatch(state)[1]
	return p, err
}

func settings(c *tunnel.Config) string {
	var b strings.Builder
	fmt.Fprintf(&b, "private_key=%x\nlisten_port=%d\n", c.PrivateKey[:], c.ListenPort)
	for _, p := range c.Peers {
		fmt.Fprintf(&b, "public_key=%x\npreshared_key=%x\n", p.PublicKey[:], p.PresharedKey[:])
		if p.Endpoint != "" {
			fmt.Fprintf(&b, "endpoint=%s\n", p.Endpoint)
		}
		for _, prefix := range p.AllowedIPs {
			fmt.Fprintf(&b, "allowed_ip=%s\n", prefix)
		}
	}
	return b.String()
}

// Close stops the device.
func (p *Peer) Close() { p.device.Close() }

// Pair returns the configurations of two ends that know each other, but no endpoint. The first
// has the addresses 10.0.0.1 and fd00::1, and the second those that end in 2.
func Pair() (first, second *tunnel.Config) {
	end := func(n int) *tunnel.Config {
		addresses := []netip.Addr{netip.MustParseAddr(fmt.Sprint("10.0.0.", n)), netip.MustParseAddr(fmt.Sprint("fd00::", n))}
		return &tunnel.Config{PrivateKey: tunnel.NewKey(), Addresses: addresses}
	}
	peer := func(c *tunnel.Config) []tunnel.Peer {
		p := tunnel.Peer{PublicKey: c.PrivateKey.Public()}
		for _, a := range c.Addresses {
			p.AllowedIPs = append(p.AllowedIPs, netip.PrefixFrom(a, a.BitLen()))
		}
		return []tunnel.Peer{p}
	}
	first = end(1)
	second = end(2)
	first.Peers = peer(second)
	second.Peers = peer(first)
	return first, second
}
