package resolve

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// Plain is the Lookup of any Go program.
func Plain(ctx context.Context, host string) ([]netip.Addr, error) {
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

func isMulticastName(host string) bool {
	return strings.HasSuffix(strings.ToLower(strings.TrimSuffix(host, ".")), ".local")
}
