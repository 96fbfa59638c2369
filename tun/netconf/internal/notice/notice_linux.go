// Package notice hears of changes to the host's network.
//
// A notice is a reason to look, and a hint of where. Notices can be lost, and a
// [Batch] then says so: whoever acts on them must be able to do without.
package notice

import (
	"net/netip"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A Subject is the kind of thing that has changed.
type Subject uint8

// The subjects.
const (
	Link Subject = iota + 1
	Address
	Route
	Rule
	Firewall
	// NextHop is an object that routes share. IPv4 routes go with it in silence.
	NextHop
)

// A Notice is one change.
type Notice struct {
	Subject Subject
	Removed bool
	// Index is that of the link, of the address's link, or of the route's.
	Index int

	// The rest is about a route.
	To    netip.Prefix
	Table uint32
	Type  uint8 // such as unix.RTN_UNREACHABLE
	// Asked means that a program asked for the change. Else the kernel made it of its own accord.
	Asked    bool
	Replaces bool
}

// A Batch is the notices since the last one, in order.
type Batch struct {
	Notices []Notice
	Lost    bool // there were more
}

// parse reports false for a message that tells of no change that matters here.
func parse(m *syscall.NetlinkMessage) (Notice, bool) {
	kind := m.Header.Type
	switch {
	case (kind == unix.RTM_NEWLINK || kind == unix.RTM_DELLINK) && len(m.Data) >= unix.SizeofIfInfomsg:
		return Notice{Subject: Link, Removed: kind == unix.RTM_DELLINK, Index: int(nl.DeserializeIfInfomsg(m.Data).Index)}, true
	case (kind == unix.RTM_NEWADDR || kind == unix.RTM_DELADDR) && len(m.Data) >= unix.SizeofIfAddrmsg:
		return Notice{Subject: Address, Removed: kind == unix.RTM_DELADDR, Index: int(nl.DeserializeIfAddrmsg(m.Data).Index)}, true
	case (kind == unix.RTM_NEWROUTE || kind == unix.RTM_DELROUTE) && len(m.Data) >= unix.SizeofRtMsg:
		return parseRoute(m)
	case kind == unix.RTM_NEWRULE || kind == unix.RTM_DELRULE:
		return Notice{Subject: Rule, Removed: kind == unix.RTM_DELRULE}, true
	case kind == unix.RTM_NEWNEXTHOP || kind == unix.RTM_DELNEXTHOP:
		return Notice{Subject: NextHop, Removed: kind == unix.RTM_DELNEXTHOP}, true
	case kind == unix.NFNL_SUBSYS_NFTABLES<<8|unix.NFT_MSG_NEWGEN: // it ends each transaction
		return Notice{Subject: Firewall}, true
	}
	return Notice{}, false
}

func parseRoute(m *syscall.NetlinkMessage) (Notice, bool) {
	header := nl.DeserializeRtMsg(m.Data)
	attributes, err := nl.ParseRouteAttr(m.Data[unix.SizeofRtMsg:])
	if err != nil || header.Flags&unix.RTM_F_CLONED != 0 {
		return Notice{}, false
	}
	n := Notice{
		Subject:  Route,
		Removed:  m.Header.Type == unix.RTM_DELROUTE,
		Table:    uint32(header.Table),
		Type:     header.Type,
		Asked:    m.Header.Pid != 0,
		Replaces: m.Header.Flags&unix.NLM_F_REPLACE != 0,
	}
	to := netip.IPv4Unspecified()
	if header.Family == unix.AF_INET6 {
		to = netip.IPv6Unspecified()
	}
	for _, a := range attributes {
		switch a.Attr.Type {
		case unix.RTA_DST:
			to, _ = netip.AddrFromSlice(a.Value)
		case unix.RTA_OIF:
			n.Index = int(nl.NativeEndian().Uint32(a.Value))
		case unix.RTA_TABLE:
			n.Table = nl.NativeEndian().Uint32(a.Value)
		}
	}
	n.To = netip.PrefixFrom(to, int(header.Dst_len))
	return n, true
}
