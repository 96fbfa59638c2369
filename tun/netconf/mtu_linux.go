package netconf

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"autotam/tun"
)

const (
	fallbackPathMTU = 1500
	// tunnelOverhead is the room that wg-quick leaves for the outer headers.
	tunnelOverhead = 80
)

// A placedMTU is the last MTU that was set, and what it came from.
type placedMTU struct {
	value     int
	planned   int
	endpoints []netip.Addr
	doubtful  bool
}

// MTU returns the interface's present MTU.
func (l *Link) MTU() (int, error) {
	state, err := l.locate()
	return state.MTU, err
}

// SetEndpoints replaces the plan's Endpoints, as when a name has been resolved. The next Repair heeds them.
func (l *Link) SetEndpoints(endpoints []netip.Addr) {
	if l.plan != nil {
		l.plan.Endpoints = endpoints
	}
}

func (l *Link) setMTU(h *netlink.Handle) error {
	if !l.needsMTU() {
		return nil
	}
	mtu := l.plan.MTU
	if mtu == 0 {
		mtu = l.pathMTU() - tunnelOverhead
	}
	if mtu != l.state.MTU {
		if err := h.LinkSetMTU(l.link(), mtu); err != nil {
			return fmt.Errorf("setting the MTU of %s to %d: %w", l.state.Name, mtu, err)
		}
	}
	l.state.MTU = mtu
	l.mtu = placedMTU{value: mtu, planned: l.plan.MTU, endpoints: l.plan.Endpoints}
	return nil
}

// needsMTU leaves an automatic MTU alone once someone else has set one.
func (l *Link) needsMTU() bool {
	switch {
	case l.plan.MTU == 0 && l.mtu.value == 0 && l.isBorrowed() && l.found.MTU != tun.DefaultMTU:
		return false
	case l.mtu.value == 0 || l.mtu.planned != l.plan.MTU:
		return true
	case l.plan.MTU != 0:
		return l.mtu.doubtful && l.waived.mtu == 0
	}
	return l.state.MTU == l.mtu.value && !slices.Equal(l.mtu.endpoints, l.plan.Endpoints)
}

// pathMTU is the smallest MTU on the way to an endpoint, or else the default route's.
func (l *Link) pathMTU() int {
	smallest := 0
	linkMTU := map[int]int{}
	consider := func(routes []netlink.Route) {
		for _, r := range routes {
			if r.LinkIndex == l.homeIndex() {
				continue
			}
			if _, known := linkMTU[r.LinkIndex]; !known {
				if link, err := l.handle.LinkByIndex(r.LinkIndex); err == nil {
					linkMTU[r.LinkIndex] = link.Attrs().MTU
				}
			}
			if mtu := cmp.Or(r.MTU, linkMTU[r.LinkIndex]); mtu > 0 && (smallest == 0 || mtu < smallest) {
				smallest = mtu
			}
		}
	}
	// An endpoint without a route has no say.
	for _, endpoint := range l.plan.Endpoints {
		routes, _ := l.handle.RouteGetWithOptions(endpoint.AsSlice(), &netlink.RouteGetOptions{Mark: l.plan.Mark})
		consider(routes)
	}
	if smallest == 0 {
		routes, _ := l.handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{}, netlink.RT_FILTER_DST)
		consider(routes)
	}
	return cmp.Or(smallest, fallbackPathMTU)
}
