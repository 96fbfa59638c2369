package resolve

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	dnsPort = 53
	// detourTimeout bounds the wait for each server of a Detour.
	detourTimeout = 3 * time.Second
	systemTimeout = 6 * time.Second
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
	// No name server knows a name of multicast DNS, unless its network has put that domain to another use.
	if isMulticastName(host) {
		if addrs := askSystem(ctx, host); len(addrs) > 0 {
			return addrs, nil
		}
	}
	for _, server := range d.Servers {
		attempt, cancel := context.WithTimeout(ctx, detourTimeout)
		addrs, err := lookup(attempt, d.resolver(server), host)
		cancel()
		if err == nil {
			return addrs, nil
		}
	}
	addrs, err := Plain(ctx, host)
	if err == nil || isMulticastName(host) {
		return addrs, err
	}
	if addrs := askSystem(ctx, host); len(addrs) > 0 {
		return addrs, nil
	}
	return nil, err
}

// askSystem asks the C library, which has the modules of nsswitch.conf that a static program lacks.
func askSystem(ctx context.Context, host string) []netip.Addr {
	if strings.HasPrefix(host, "-") {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, systemTimeout)
	defer cancel()
	getent := exec.CommandContext(ctx, "getent", "ahosts", host)
	getent.WaitDelay = time.Second
	output, _ := getent.Output() // a failure gives no address
	var addrs []netip.Addr
	for line := range strings.Lines(string(output)) {
		for field := range strings.FieldsSeq(line) {
			addr, err := netip.ParseAddr(field)
			if err == nil && !slices.Contains(addrs, addr.Unmap()) {
				addrs = append(addrs, addr.Unmap())
			}
		}
	}
	return addrs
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
