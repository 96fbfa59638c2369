package netconf

// What notices mean: which parts of the wanted state may have gone, which of them a program has
// removed on purpose, and which paths to other hosts may have changed.

import (
	"net/netip"

	"golang.org/x/sys/unix"

	"autotam/tun/netconf/internal/notice"
)

// hear takes in the notices so far.
func (l *Link) hear() {
	batch := l.notices.Take()
	lossy := batch.Lost
	for _, n := range batch.Notices {
		l.changes.note(n, l.homeIndex())
		switch {
		case n.Subject == notice.Firewall:
			l.doubtTables()
		case n.Subject == notice.Route:
			lossy = l.hearOfRoute(n) || lossy
		case n.Index == l.homeIndex() && (n.Subject == notice.Link || n.Removed):
			// The kernel drops the IPv4 routes in silence, with the link's last address or when it goes down.
			lossy = true
		}
	}
	if batch.Lost {
		l.changes.everywhere = true
		l.blocks.doubt(always)
		l.doubtTables()
	}
	if batch.Lost && !l.state.Moved {
		l.addresses.doubt(is6)
	}
	if lossy && !l.state.Moved {
		l.routes.doubt(always)
	}
}

// hearOfRoute reports whether the kernel may have dropped more routes than n tells of.
func (l *Link) hearOfRoute(n notice.Notice) bool {
	r := route{n.To, n.Table}
	onLink := n.Index == l.homeIndex() && n.Index != 0
	switch {
	case n.Type == unix.RTN_UNREACHABLE && n.Removed:
		l.blocks.doubt(always)
	case onLink && n.Removed && !n.Asked:
		// The link loses this route and its IPv6 addresses together.
		if n.To.Addr().Is6() && n.To.Addr().IsMulticast() {
			l.addresses.doubt(is6)
		}
		return true
	case l.routes[r] == absent || l.state.Moved:
	case onLink && !n.Removed:
		l.waived.routeIsBack(r)
	case onLink || n.Replaces:
		l.routes[r] = doubtful
		l.waived.routeWasRemoved(r)
	}
	return false
}

func (l *Link) doubtAll() {
	l.mtu.doubtful = true
	l.addresses.doubt(always)
	l.routes.doubt(always)
	l.blocks.doubt(always)
	l.doubtTables()
}

func is6(p netip.Prefix) bool { return p.Addr().Is6() }
