package netconf

// Where the host's routes lead the tunnel's own datagrams.

import (
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"autotam/tun"
	"autotam/tun/netconf/internal/notice"
)

// mostChanges is how many changes are told apart. Beyond that, any path may have changed.
const mostChanges = 64

// Changes says which paths to other hosts may have changed. The zero value means none.
type Changes struct {
	everywhere bool
	prefixes   []netip.Prefix
	links      []int
	// tunnel means that routes through the tunnel's own link have changed.
	tunnel bool
}

// Any reports whether there are any.
func (c *Changes) Any() bool { return c.everywhere || c.tunnel || len(c.prefixes)+len(c.links) > 0 }

func (c *Changes) note(n notice.Notice, tunnel int) {
	switch {
	case n.Subject == notice.Firewall || c.everywhere:
	case n.Subject == notice.Rule || n.Subject == notice.NextHop || len(c.prefixes)+len(c.links) == mostChanges:
		c.everywhere = true
	case n.Index == tunnel && tunnel != 0:
		c.tunnel = true
	case n.Subject == notice.Route:
		c.prefixes = append(c.prefixes, n.To)
	case n.Subject == notice.Link || n.Removed:
		c.links = append(c.links, n.Index)
	}
}

func (c *Changes) touch(path tun.Endpoint) bool {
	covers := func(p netip.Prefix) bool {
		return p.Contains(path.Remote.Addr().WithZone("")) || p.IsSingleIP() && p.Addr() == path.Local
	}
	return c.everywhere || slices.Contains(c.links, int(path.Interface)) || slices.ContainsFunc(c.prefixes, covers)
}

// SourceIsStale reports whether changes have made path.Local the wrong source for datagrams with
// the given mark. It is if they would no longer leave by the link on which the peer's arrive. If
// this host has called the peer, so that the source was its own choice, it is also wrong once the
// host would choose another.
func (l *Link) SourceIsStale(changes *Changes, path tun.Endpoint, mark uint32, called bool) bool {
	remote := path.Remote.Addr()
	if !changes.touch(path) || remote.IsLinkLocalUnicast() || remote.IsLoopback() {
		return false
	}
	if !path.Local.IsValid() {
		return true // whatever the host chooses now, the peer may not know of it
	}
	kept, err := routeTo(l.handle, remote, path.Local, mark)
	if err != nil || kept.LinkIndex != int(path.Interface) {
		return true
	}
	if !called {
		return false
	}
	chosen, err := routeTo(l.handle, remote, netip.Addr{}, mark)
	return err == nil && !chosen.Src.Equal(path.Local.AsSlice())
}

// LeadsInto reports whether the host routes a datagram with the given mark into device. Unlike
// the methods of a Link, it may be called by any goroutine at any time.
func LeadsInto(device *tun.Device, to netip.Addr, mark uint32) bool {
	r, err := routeTo(&netlink.Handle{}, to, netip.Addr{}, mark)
	if err != nil {
		return false
	}
	state, err := device.Link()
	return err == nil && !state.Moved && r.LinkIndex == state.Index
}

func routeTo(h *netlink.Handle, to, from netip.Addr, mark uint32) (netlink.Route, error) {
	routes, err := h.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{SrcAddr: from.AsSlice(), Mark: mark})
	if err != nil || len(routes) == 0 {
		return netlink.Route{}, err
	}
	return routes[0], nil
}
