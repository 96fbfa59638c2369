package resolve

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	dnsPort = 53
	// detourTimeout bounds the wait for each server of a Detour.
	detourTimeout = 3 * time.Second
)

// A Detour is a way to name servers that does not lead through the tunnel. A
// tunnel that holds the default route or the host's DNS needs one, since it
// carries nothing until its endpoint is known. The zero Detour is none.
type Detour struct {
	Servers []netip.Addr
	Mark    uint32 // of the datagrams that the routing rules keep out of the tunnel
}

// Lookup asks the detour's servers in turn, and then as any program would.
func (d Detour) Lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	for _, server := range d.Servers {
		attempt, cancel := context.WithTimeout(ctx, detourTimeout)
		addrs, err := lookup(attempt, d.resolver(server), host)
		cancel()
		if err == nil {
			return addrs, nil
		}
	}
	return lookup(ctx, net.DefaultResolver, host)
}

func lookup(ctx context.Context, resolver *net.Resolver, host string) ([]netip.Addr, error) {
	found, err := resolver.LookupNetIP(ctx, "ip", host)
	var addrs []netip.Addr
	for _, addr := range found {
		if !slices.Contains(addrs, addr.Unmap()) {
			addrs = append(addrs, addr.Unmap())
		}
	}
	return addrs, err
}

func (d Detour) resolver(server netip.Addr) *net.Resolver {
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		var err error
		controlErr := raw.Control(func(fd uintptr) {
			err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MARK, int(d.Mark))
		})
		return errors.Join(controlErr, err)
	}}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return dialer.DialContext(ctx, network, netip.AddrPortFrom(server, dnsPort).String())
	}}
}
