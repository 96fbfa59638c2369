package netconf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

type route struct {
	to    netip.Prefix
	table uint32
}

func (p *Plan) routes() map[route]bool {
	routes := make(map[route]bool, len(p.Routes))
	for _, to := range p.Routes {
		switch {
		case p.Table == TableOff:
		case p.Table != TableAuto:
			routes[route{to, uint32(p.Table)}] = true
		case to.Bits() == 0:
			routes[route{to, p.Mark}] = true
		case !p.connected(to):
			routes[route{to, unix.RT_TABLE_MAIN}] = true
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

// setRoutes adds before it removes, so that nothing leaves outside the tunnel in between.
func (l *Link) setRoutes(h *netlink.Handle) error {
	var failure error
	restored := 0
	onLink := sync.OnceValue(func() map[route]bool { return l.listRoutes(h) })
	for r := range l.wantedRoutes {
		before := l.routes[r]
		if before == present || l.waived.routes[r] != 0 || !l.state.Up || !l.carries(r.to) {
			continue
		}
		added, err := l.addRoute(h, r, onLink)
		if added && before == doubtful {
			restored++
		}
		if failure == nil {
			failure = err
		}
	}
	if restored > 0 {
		l.warn(fmt.Errorf("routes of %s had gone, and are back: %d", l.state.Name, restored))
	}
	if failure != nil {
		return failure
	}
	return l.removeRoutes(h)
}

// addRoute reports whether r was missing. onLink returns the routes that the link has.
func (l *Link) addRoute(h *netlink.Handle, r route, onLink func() map[route]bool) (added bool, err error) {
	err = h.RouteAdd(l.kernelRoute(r))
	if errors.Is(err, unix.EEXIST) && onLink()[r] {
		l.routes[r] = present
		return false, nil
	}
	// The table of the default route is ours alone.
	if errors.Is(err, unix.EEXIST) && l.routes[r] == doubtful && l.plan.Table == TableAuto && r.to.Bits() == 0 {
		err = h.RouteReplace(l.kernelRoute(r))
	}
	switch {
	case errors.Is(err, unix.EEXIST):
		return false, fmt.Errorf("adding a route to %s: another interface has one; remove it, change AllowedIPs or set Table = off", r.to)
	case errors.Is(err, unix.ENETDOWN):
		return false, nil // the link has just gone down, and a notice of that is on its way
	case err != nil:
		return false, fmt.Errorf("adding a route to %s: %w", r.to, err)
	}
	l.routes[r] = present
	return true, nil
}

func (l *Link) removeRoutes(h *netlink.Handle) error {
	for r := range l.routes {
		if l.wantedRoutes[r] {
			continue
		}
		if err := h.RouteDel(l.kernelRoute(r)); err != nil && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("removing the route to %s: %w", r.to, err)
		}
		delete(l.routes, r)
	}
	return nil
}

// listRoutes returns those that lead through the link, in any table. If the list is
// incomplete, a route passes for another interface's, and is tried again.
func (l *Link) listRoutes(h *netlink.Handle) map[route]bool {
	found := map[route]bool{}
	filter := &netlink.Route{LinkIndex: l.state.Index}
	_ = h.RouteListFilteredIter(netlink.FAMILY_ALL, filter, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
		if r.Dst != nil {
			found[route{prefixOf(r.Dst), uint32(r.Table)}] = true
		}
		return true
	})
	return found
}

func (l *Link) kernelRoute(r route) *netlink.Route {
	return &netlink.Route{
		LinkIndex: l.state.Index,
		Dst:       ipNet(r.to),
		Table:     int(r.table),
		Scope:     netlink.SCOPE_LINK,
		Protocol:  unix.RTPROT_BOOT,
	}
}
