package netconf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

type route struct {
	to    netip.Prefix
	table uint32
}

func (p *Plan) routes() map[route]struct{} {
	routes := make(map[route]struct{}, len(p.Routes))
	for _, to := range p.Routes {
		switch {
		case p.Table == TableOff:
		case p.Table != TableAuto:
			routes[route{to, uint32(p.Table)}] = struct{}{}
		case to.Bits() == 0:
			routes[route{to, p.Mark}] = struct{}{}
		case !p.connected(to):
			routes[route{to, unix.RT_TABLE_MAIN}] = struct{}{}
		}
	}
	return routes
}

// connected reports whether the kernel's route for one of the addresses covers to.
func (p *Plan) connected(to netip.Prefix) bool {
	return slices.ContainsFunc(p.Addresses, func(a netip.Prefix) bool {
		return a.Bits() <= to.Bits() && a.Contains(to.Addr())
	})
}

// setRoutes adds even the routes that it added before, since the kernel drops
// them when the link goes down or loses its last address.
func (l *Link) setRoutes(p *Plan) error {
	want := p.routes()
	for r := range want {
		err := l.handle.RouteAdd(l.kernelRoute(r))
		if errors.Is(err, unix.EEXIST) {
			if _, ours := l.routes[r]; ours || l.hasRoute(r) {
				continue
			}
			return fmt.Errorf("adding a route to %s: another interface has one; remove it, change AllowedIPs or set Table = off", r.to)
		}
		if err != nil {
			return fmt.Errorf("adding a route to %s: %w%s", r.to, err, l.ipv6Hint(r.to))
		}
		l.routes[r] = struct{}{}
	}
	for r := range l.routes {
		if _, wanted := want[r]; wanted {
			continue
		}
		if err := l.handle.RouteDel(l.kernelRoute(r)); err != nil && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("removing the route to %s: %w", r.to, err)
		}
		delete(l.routes, r)
	}
	return nil
}

// hasRoute reports whether someone else has added r to this interface.
func (l *Link) hasRoute(r route) bool {
	found, _ := l.handle.RouteListFiltered(netlink.FAMILY_ALL, l.kernelRoute(r),
		netlink.RT_FILTER_OIF|netlink.RT_FILTER_DST|netlink.RT_FILTER_TABLE)
	return len(found) > 0
}

func (l *Link) kernelRoute(r route) *netlink.Route {
	return &netlink.Route{
		LinkIndex: l.index(),
		Dst:       ipNet(r.to),
		Table:     int(r.table),
		Scope:     netlink.SCOPE_LINK,
		Protocol:  unix.RTPROT_BOOT,
	}
}
