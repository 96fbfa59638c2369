package tunnel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.zx2c4.com/wireguard/tun/netstack"
)

const (
	defaultMTU = 1420
	leastMTU   = 576
	leastMTU6  = 1280
	// mostMTU fits a datagram, with the header, the tag and any padding.
	mostMTU = 65440
	// attemptTime is how long one address of a name is tried before the next.
	attemptTime = 4 * time.Second
)

// A Net is a tunnel with a network stack of its own, which is wireguard-go's netstack. Nothing that
// is done through it touches the host's network, but as the tunnel's own datagrams.
type Net struct {
	*Tunnel
	stack          *stack
	addresses, dns []netip.Addr
	search         []string
}

// Open runs a tunnel on a new network stack that has c.Addresses. It needs no privilege.
func Open(c *Config) (*Net, error) {
	s, err := c.newStack()
	if err != nil {
		c.closeSocket()
		return nil, err
	}
	t, err := Start(s, c)
	if err != nil {
		return nil, err
	}
	return &Net{Tunnel: t, stack: s, addresses: slices.Clone(c.Addresses), dns: slices.Clone(c.DNS), search: slices.Clone(c.Search)}, nil
}

func (c *Config) newStack() (*stack, error) {
	if err := c.checkStack(); err != nil {
		return nil, err
	}
	addresses := slices.Compact(slices.SortedFunc(slices.Values(c.Addresses), netip.Addr.Compare))
	device, network, err := netstack.CreateNetTUN(addresses, slices.Clone(c.DNS), cmp.Or(c.MTU, defaultMTU))
	return &stack{Device: device, net: network}, err
}

func (c *Config) checkStack() error {
	isOdd := func(a netip.Addr) bool { return !a.IsValid() || a.IsUnspecified() || a.IsMulticast() || a.Is4In6() }
	mtu := cmp.Or(c.MTU, defaultMTU)
	switch {
	case len(c.Addresses) == 0:
		return errors.New("there is no Address, so nothing could be sent from this end; give the one that the peer allows")
	case slices.ContainsFunc(c.Addresses, isOdd):
		return fmt.Errorf("%v cannot all be addresses of a host", c.Addresses)
	case mtu < leastMTU || mtu > mostMTU:
		return fmt.Errorf("the MTU is %d; use %d to %d", mtu, leastMTU, mostMTU)
	case mtu < leastMTU6 && slices.ContainsFunc(c.Addresses, netip.Addr.Is6):
		return fmt.Errorf("the MTU is %d and IPv6 needs at least %d; raise it, or remove the IPv6 Address", mtu, leastMTU6)
	}
	return nil
}

// LookupHost returns the addresses of a name. It asks the configured DNS servers through the
// tunnel, and never the host.
func (n *Net) LookupHost(ctx context.Context, host string) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address.Unmap().WithZone("")}, nil
	}
	if len(n.dns) == 0 {
		return nil, &net.DNSError{Name: host, Err: "the tunnel has no DNS server, and the host's are never asked; set DNS, or use an address"}
	}
	if !slices.ContainsFunc(n.dns, n.reaches) {
		return nil, &net.DNSError{Name: host, Err: "no peer's AllowedIPs holds the DNS server " + n.dns[0].String()}
	}
	var names []string
	if !strings.Contains(host, ".") {
		for _, domain := range n.search {
			names = append(names, host+"."+domain)
		}
	}
	var err error
	for _, name := range append(names, host) {
		var found []netip.Addr
		found, err = n.stack.lookup(ctx, strings.TrimSuffix(name, "."))
		if err == nil {
			return found, nil
		}
	}
	return nil, err
}

// reaches reports whether a packet for address has anywhere to go.
func (n *Net) reaches(address netip.Addr) bool {
	return slices.Contains(n.addresses, address) || n.engine.HasPeerFor(address) && !address.IsLoopback() && !address.IsUnspecified()
}

// DialContext connects to HOST:PORT through the tunnel. The network is "tcp" or "udp", with 4 or 6
// after it for one family. It suits the field of that name in an http.Transport.
func (n *Net) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	protocol, targets, err := n.resolve(ctx, network, address)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: network, Err: err}
	}
	last := len(targets) - 1
	for _, target := range targets[:last] {
		attempt, cancel := context.WithTimeout(ctx, attemptTime)
		conn, err := n.stack.dial(attempt, protocol, target)
		cancel()
		if err == nil {
			return conn, nil
		}
	}
	return n.stack.dial(ctx, protocol, targets[last])
}

// Dial is DialContext with no time limit but TCP's own.
func (n *Net) Dial(network, address string) (net.Conn, error) {
	return n.DialContext(context.Background(), network, address)
}

// resolve returns at least one target.
func (n *Net) resolve(ctx context.Context, network, address string) (protocol string, targets []netip.AddrPort, err error) {
	protocol = strings.TrimRight(network, "46")
	if protocol != "tcp" && protocol != "udp" {
		return "", nil, net.UnknownNetworkError(network)
	}
	host, port, err := splitHostPort(address)
	if err != nil {
		return "", nil, err
	}
	if err := n.stack.checkOpen(); err != nil {
		return "", nil, err
	}
	found, err := n.LookupHost(ctx, host)
	if err != nil {
		return "", nil, err
	}
	for _, a := range found {
		if network == protocol || a.Is4() == strings.HasSuffix(network, "4") {
			targets = append(targets, netip.AddrPortFrom(a, port))
		}
	}
	if len(targets) == 0 {
		return "", nil, &net.AddrError{Err: "no address of that family", Addr: host}
	}
	first := targets[0].Addr()
	targets = slices.DeleteFunc(targets, func(target netip.AddrPort) bool { return !n.reaches(target.Addr()) })
	if len(targets) == 0 {
		return "", nil, fmt.Errorf("%w: %s is not this end's Address, and no peer's AllowedIPs leads there", syscall.EHOSTUNREACH, first)
	}
	return protocol, targets, nil
}

func splitHostPort(address string) (host string, port uint16, err error) {
	host, digits, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return "", 0, &net.AddrError{Err: "the port is not a number from 0 to 65535", Addr: address}
	}
	return host, uint16(number), nil
}

// Listen takes TCP connections from the peers. The address is ":PORT", or has one of the tunnel's own.
func (n *Net) Listen(network, address string) (net.Listener, error) {
	at, err := n.localAddress("tcp", network, address)
	if err != nil {
		return nil, err
	}
	return n.stack.listenTCP(at)
}

// ListenPacket is Listen for UDP.
func (n *Net) ListenPacket(network, address string) (net.PacketConn, error) {
	at, err := n.localAddress("udp", network, address)
	if err != nil {
		return nil, err
	}
	return n.stack.listenUDP(at)
}

// localAddress returns a port with no address for all of the tunnel's.
func (n *Net) localAddress(protocol, network, address string) (netip.AddrPort, error) {
	host, port, err := splitHostPort(address)
	var at netip.Addr
	if err == nil && host != "" {
		at, err = netip.ParseAddr(host)
	}
	if at.IsValid() && !at.IsUnspecified() && !slices.Contains(n.addresses, at.Unmap()) {
		err = fmt.Errorf("%w: the tunnel has no Address %s", syscall.EADDRNOTAVAIL, at)
	}
	if strings.TrimRight(network, "46") != protocol {
		err = net.UnknownNetworkError(network)
	}
	if err != nil {
		return netip.AddrPort{}, &net.OpError{Op: "listen", Net: network, Err: err}
	}
	if at.IsUnspecified() {
		at = netip.Addr{}
	}
	return netip.AddrPortFrom(at.Unmap(), port), nil
}
