package lab

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"
)

// Port is where every tunnel listens.
const Port = 51820

// An Identity is a private key and four addresses: outer ones on the lab's
// network and inner ones in the tunnel. The prefixes are /16 and /64.
type Identity struct {
	Key            wgtypes.Key
	Outer4, Outer6 netip.Addr // 198.18.0.N and 2001:db8::N
	Inner4, Inner6 netip.Addr // 10.99.0.N and fd99::N
}

// Identity returns a new key and unused addresses.
func (l *Lab) Identity() Identity {
	l.t.Helper()
	key, err := wgtypes.GeneratePrivateKey()
	l.Check(err)
	l.hosts++
	n := l.hosts
	return Identity{
		Key:    key,
		Outer4: netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}),
		Outer6: netip.MustParseAddr(fmt.Sprintf("2001:db8::%x", n)),
		Inner4: netip.AddrFrom4([4]byte{10, 99, byte(n >> 8), byte(n)}),
		Inner6: netip.MustParseAddr(fmt.Sprintf("fd99::%x", n)),
	}
}

// Subnet returns an address with the length of the lab's networks.
func Subnet(addr netip.Addr) netip.Prefix {
	return netip.PrefixFrom(addr, addr.BitLen()/2)
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// Endpoint4 is where the tunnel listens over IPv4.
func (id Identity) Endpoint4() netip.AddrPort { return netip.AddrPortFrom(id.Outer4, Port) }

// Endpoint6 is where the tunnel listens over IPv6.
func (id Identity) Endpoint6() netip.AddrPort { return netip.AddrPortFrom(id.Outer6, Port) }

// A Peer is one end of a tunnel as the other end is told of it.
type Peer struct {
	PublicKey    wgtypes.Key
	PresharedKey wgtypes.Key // zero for none
	Endpoint     netip.AddrPort
	Keepalive    time.Duration
	AllowedIPs   []netip.Prefix
}

// Peer describes id without an endpoint, so id has to call first.
func (id Identity) Peer() Peer { return id.At(netip.AddrPort{}) }

// At describes id as a peer that can be called at an endpoint.
func (id Identity) At(endpoint netip.AddrPort) Peer {
	return Peer{
		PublicKey:  id.Key.PublicKey(),
		Endpoint:   endpoint,
		AllowedIPs: []netip.Prefix{netip.PrefixFrom(id.Inner4, 32), netip.PrefixFrom(id.Inner6, 128)},
	}
}

// WithKey returns p with a pre-shared key.
func (p Peer) WithKey(preshared wgtypes.Key) Peer {
	p.PresharedKey = preshared
	return p
}

// Section returns p as a section of a configuration file.
func (p Peer) Section() string {
	var b strings.Builder
	fmt.Fprintf(&b, "\n[Peer]\nPublicKey = %s\n", p.PublicKey)
	if p.PresharedKey != (wgtypes.Key{}) {
		fmt.Fprintf(&b, "PresharedKey = %s\n", p.PresharedKey)
	}
	if p.Endpoint.IsValid() {
		fmt.Fprintf(&b, "Endpoint = %s\n", p.Endpoint)
	}
	if p.Keepalive > 0 {
		fmt.Fprintf(&b, "PersistentKeepalive = %d\n", p.Keepalive/time.Second)
	}
	for _, prefix := range p.AllowedIPs {
		fmt.Fprintf(&b, "AllowedIPs = %s\n", prefix)
	}
	return b.String()
}

func peerConfigs(peers []Peer) []wgtypes.PeerConfig {
	configs := make([]wgtypes.PeerConfig, len(peers))
	for i, p := range peers {
		c := &configs[i]
		c.PublicKey = p.PublicKey
		c.PresharedKey = &p.PresharedKey
		c.PersistentKeepaliveInterval = &p.Keepalive
		if p.Endpoint.IsValid() {
			c.Endpoint = net.UDPAddrFromAddrPort(p.Endpoint)
		}
		for _, prefix := range p.AllowedIPs {
			c.AllowedIPs = append(c.AllowedIPs, *ipNet(prefix))
		}
	}
	return configs
}
