package netconf

// Some parts of a plan are undone on purpose, and putting them back would start a fight.
//
//	by a hook        anything but the kill switch; it stays undone for as long as the plan has it
//	by the operator  a route other than a default one, an address, the MTU; until the next plan
//
// The operator's addresses and MTU need no entry, since no notice puts them in doubt.

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
)

type undoer uint8

const (
	byOperator undoer = iota + 1
	byHook
)

type waivers struct {
	hookRuns     bool
	routes       map[route]undoer
	addresses    map[netip.Prefix]bool
	rules        map[rule]bool
	srcValidMark bool
	// mtu is the plan's MTU that a hook has overridden, or 0.
	mtu int
}

func newWaivers() waivers {
	return waivers{routes: map[route]undoer{}, addresses: map[netip.Prefix]bool{}, rules: map[rule]bool{}}
}

func (w *waivers) routeWasRemoved(r route) {
	switch {
	case w.hookRuns:
		w.routes[r] = byHook
	case r.to.Bits() > 0 && w.routes[r] == 0:
		w.routes[r] = byOperator
	}
}

func (w *waivers) routeIsBack(r route) { delete(w.routes, r) }

// renew ends the operator's waivers, and those that p has no use for.
func (w *waivers) renew(p *Plan, wanted map[route]bool) {
	maps.DeleteFunc(w.routes, func(r route, by undoer) bool { return by == byOperator || !wanted[r] })
	maps.DeleteFunc(w.addresses, func(a netip.Prefix, _ bool) bool { return !slices.Contains(p.Addresses, a) })
	if w.mtu != p.MTU {
		w.mtu = 0
	}
}

// ExpectHooks says that the changes from now until AcceptHooks are those of the configuration's
// own hooks. No other method should be called in between.
func (l *Link) ExpectHooks() {
	l.hear()
	l.waived.hookRuns = true
}

// AcceptHooks makes what the hooks have undone stay undone.
func (l *Link) AcceptHooks() error {
	l.hear()
	l.waived.hookRuns = false
	if l.plan == nil {
		return nil
	}
	if err := l.look(); err != nil {
		return err
	}
	if l.state.MTU != l.plan.MTU {
		l.waived.mtu = l.plan.MTU
	}
	for kind, t := range l.tables {
		if kind != killSwitchTable {
			t.accept()
		}
	}
	value, _ := readSysctl(srcValidMark)
	l.waived.srcValidMark = value == "0"
	if err := l.acceptRules(); err != nil || l.state.Moved {
		return err
	}
	return l.acceptAddresses()
}

func (l *Link) acceptRules() error {
	for r := range l.rules {
		found, err := l.handle.RuleListFiltered(r.Family, r.kernelRule(), netlink.RT_FILTER_TABLE|netlink.RT_FILTER_PRIORITY)
		if err != nil {
			return err
		}
		l.waived.rules[r] = len(found) == 0
	}
	return nil
}

// acceptAddresses passes over those in doubt, which have gone with a flap of the link.
func (l *Link) acceptAddresses() error {
	now, err := l.listAddresses(l.handle)
	for a, s := range l.addresses {
		l.waived.addresses[a] = err == nil && s == present && !slices.Contains(now, a)
	}
	return err
}
