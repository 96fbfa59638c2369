package netconf

import (
	"errors"
	"net/netip"
	"os"
	"slices"
)

// minIPv6MTU is the MTU below which the kernel takes IPv6 off a link.
const minIPv6MTU = 1280

// An ipv6State says why a link cannot carry IPv6.
type ipv6State string

const (
	ipv6Works    ipv6State = ""
	ipv6Unknown  ipv6State = "this kernel has no IPv6"
	ipv6Disabled ipv6State = "IPv6 is off on the link (sysctl disable_ipv6)"
	ipv6NoRoom   ipv6State = "IPv6 is off on the link, as its MTU is under 1280"
)

// checkIPv6 asks about the link itself. The host's setting for all links says nothing, since
// any link can have IPv6 turned on again. It must run in the link's namespace.
func (l *Link) checkIPv6() {
	l.ipv6 = l.readIPv6()
	if l.ipv6 != ipv6Works {
		l.addresses.doubt(is6)
		l.routes.doubt(func(r route) bool { return is6(r.to) })
	}
	shortfall := l.Shortfall()
	if shortfall != "" && shortfall != l.toldShortfall {
		l.warn(errors.New(shortfall))
	}
	l.toldShortfall = shortfall
}

func (l *Link) readIPv6() ipv6State {
	if _, err := os.Stat(sysctlPath("net/ipv6")); err != nil {
		return ipv6Unknown
	}
	if l.state.MTU < minIPv6MTU {
		return ipv6NoRoom
	}
	if off, _ := readSysctl("net/ipv6/conf/" + l.state.Name + "/disable_ipv6"); off == "1" {
		return ipv6Disabled
	}
	return ipv6Works
}

// carries reports whether the link can have an address or a route for p.
func (l *Link) carries(p netip.Prefix) bool { return !is6(p) || l.ipv6 == ipv6Works }

// Shortfall says what part of the plan the link cannot carry, and what is done about it. It is
// empty if there is none.
func (l *Link) Shortfall() string {
	switch {
	case l.plan == nil || l.ipv6 == ipv6Works:
		return ""
	case l.ipv6 != ipv6Unknown && slices.ContainsFunc(l.plan.Routes, is6):
		return string(l.ipv6) + ", so IPv6 traffic for the tunnel is blocked"
	case slices.ContainsFunc(l.plan.Addresses, is6) || slices.ContainsFunc(l.plan.Routes, is6):
		return string(l.ipv6) + ", so the IPv6 addresses and routes are left out"
	}
	return ""
}
