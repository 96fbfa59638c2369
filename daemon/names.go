package daemon

import (
	"context"
	"net"
	"net/netip"
	"slices"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/resolve"
	"autotam/tun/netconf"
)

// needsDetour reports whether the plan may lead name lookups into the tunnel, or goes with a kill switch.
func needsDetour(plan *netconf.Plan) bool { return plan.Mark != 0 || len(plan.DNS.Servers) > 0 }

// endpointNames returns the names in file, each once.
func endpointNames(file *config.File) []string {
	var names []string
	for i := range file.Peers {
		if name := file.Peers[i].EndpointName.Host; name != "" {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// hasLocalResolver reports whether names are looked up by another program on this host, whose own
// queries would follow the tunnel's routes. With no server named, that is what a resolver assumes.
func (d *daemon) hasLocalResolver() bool {
	return len(d.hostServers) == 0 || slices.ContainsFunc(d.hostServers, isOwnAddress)
}

func isOwnAddress(addr netip.Addr) bool {
	own, _ := net.InterfaceAddrs() // without the list, loopback is still known
	return addr.IsLoopback() || slices.ContainsFunc(own, func(a net.Addr) bool {
		subnet, ok := a.(*net.IPNet)
		return ok && subnet.IP.Equal(addr.AsSlice())
	})
}

// A detour is what lookups need to know of the plan.
type detour struct {
	mark          uint32
	tunnelServers []netip.Addr
}

func (d *daemon) setDetour(plan *netconf.Plan) {
	if needsDetour(plan) {
		d.detour.Store(&detour{plan.Mark, plan.DNS.Servers})
	} else {
		d.detour.Store(nil)
	}
}

// lookup prefers the host's own name servers, as they are now or were at the
// start, to any that the tunnel has brought.
func (d *daemon) lookup(ctx context.Context, host string) ([]netip.Addr, error) {
	var way resolve.Detour
	if detour := d.detour.Load(); detour != nil {
		way.Mark = detour.mark
		now := slices.DeleteFunc(netconf.HostNameServers(), func(server netip.Addr) bool {
			return slices.Contains(detour.tunnelServers, server) || slices.Contains(d.hostServers, server)
		})
		way.Servers = append(now, d.hostServers...)
	}
	return way.Lookup(ctx, host)
}

func (d *daemon) setEndpoints(results []resolve.Result) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.engine.Apply(d.resolver.UpdateFor(results)); err != nil {
		d.Logger.Error("setting a resolved endpoint", zap.Error(err))
	}
	d.namesChanged = true
	d.wake()
}
