package netconf

// A default route cannot go in the main table: the tunnel's own datagrams would
// follow it. It goes in a table of its own, behind two rules per family:
//
//	from all lookup main suppress_prefixlength 0   (specific routes still win)
//	not from all fwmark N lookup N                 (all but the tunnel's datagrams)

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	firstTable = 51820
	// mainPriority is that of the kernel's rule for the main table.
	mainPriority = 32766
)

// A policy is the pair of rules of one family.
type policy struct {
	Family   int    `json:"family"`
	Mark     uint32 `json:"mark"`
	Priority int    `json:"priority"` // of the first rule; the second follows it
}

// A rule is one of a policy's two.
type rule struct {
	policy
	second bool
}

func (p policy) rules() [2]rule { return [2]rule{{p, false}, {p, true}} }

func (r rule) kernelRule() *netlink.Rule {
	k := netlink.NewRule()
	k.Family = r.Family
	if !r.second {
		k.Priority = r.Priority
		k.Table = unix.RT_TABLE_MAIN
		k.SuppressPrefixlen = 0
		return k
	}
	k.Priority = r.Priority + 1
	k.Table = int(r.Mark)
	k.Mark = r.Mark
	k.Invert = true
	return k
}

// defaults returns the default routes that go behind policy rules.
func (l *Link) defaults() []netip.Prefix {
	var defaults []netip.Prefix
	for _, addr := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		to := netip.PrefixFrom(addr, 0)
		if l.plan.Table == TableAuto && l.wantedRoutes[route{to, l.plan.Mark}] && (addr.Is4() || l.ipv6 != ipv6Unknown) {
			defaults = append(defaults, to)
		}
	}
	return defaults
}

func familyOf(p netip.Prefix) int {
	if is6(p) {
		return unix.AF_INET6
	}
	return unix.AF_INET
}

// Mark returns a firewall mark for a plan that takes the default route: the one
// in use, or else the number of the first table that nothing refers to.
func (l *Link) Mark() (uint32, error) {
	if len(l.journal.Policies) > 0 {
		return l.journal.Policies[0].Mark, nil
	}
	used := map[int]bool{}
	rules, err := l.handle.RuleList(netlink.FAMILY_ALL)
	if err != nil {
		return 0, fmt.Errorf("listing routing rules: %w", err)
	}
	for _, rule := range rules {
		used[rule.Table] = true
	}
	err = l.handle.RouteListFilteredIter(netlink.FAMILY_ALL, &netlink.Route{}, netlink.RT_FILTER_TABLE,
		func(r netlink.Route) bool {
			used[r.Table] = used[r.Table] || !l.isOurs(r)
			return true
		})
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return 0, fmt.Errorf("listing routes: %w", err)
	}
	table := firstTable
	for used[table] {
		table++
	}
	return uint32(table), nil
}

// takenOver reports whether rules like those of a killed process now serve
// another tunnel. The killed one's routes went with its interface.
func (l *Link) takenOver(p policy) bool {
	routes, _ := l.handle.RouteListFiltered(p.Family, &netlink.Route{Table: int(p.Mark)}, netlink.RT_FILTER_TABLE)
	return slices.ContainsFunc(routes, func(r netlink.Route) bool { return !l.isOurs(r) && r.Priority != blockMetric })
}

// isOurs reports whether r leads through the link. A borrowed one keeps its routes over a kill.
func (l *Link) isOurs(r netlink.Route) bool { return r.LinkIndex != 0 && r.LinkIndex == l.homeIndex() }

// setPolicy adds the wanted rules before it removes the others, so that nothing
// leaves outside the tunnel in between.
func (l *Link) setPolicy() error {
	if err := l.addPolicy(); err != nil {
		return err
	}
	return l.removeRules(func(old policy) bool {
		return old.Mark != l.plan.Mark || !slices.ContainsFunc(l.defaults(), func(to netip.Prefix) bool { return familyOf(to) == old.Family })
	})
}

func (l *Link) addPolicy() error {
	for _, to := range l.defaults() {
		if err := l.addRules(familyOf(to), l.plan.Mark); err != nil {
			return err
		}
	}
	return nil
}

func (l *Link) addRules(family int, mark uint32) error {
	at := slices.IndexFunc(l.journal.Policies, func(p policy) bool { return p.Family == family && p.Mark == mark })
	if at < 0 {
		priority, err := l.freePriority(family)
		if err != nil {
			return err
		}
		at = len(l.journal.Policies)
		l.journal.Policies = append(l.journal.Policies, policy{family, mark, priority})
		if err := l.journal.save(); err != nil {
			return err
		}
	}
	for _, r := range l.journal.Policies[at].rules() {
		if l.waived.rules[r] {
			continue
		}
		err := l.handle.RuleAdd(r.kernelRule())
		if err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("adding a routing rule for the default route: %w", err)
		}
		if err == nil && l.rules[r] {
			l.warn(fmt.Errorf("another program removed the routing rule %d, and it is back", r.kernelRule().Priority))
		}
		l.rules[r] = true
	}
	return nil
}

// freePriority places two rules where `ip rule add` would: ahead of all but the local table.
func (l *Link) freePriority(family int) (int, error) {
	rules, err := l.handle.RuleList(family)
	if err != nil {
		return 0, fmt.Errorf("listing routing rules: %w", err)
	}
	first := mainPriority
	for _, rule := range rules {
		if rule.Priority > 0 {
			first = min(first, rule.Priority)
		}
	}
	return max(first-2, 0), nil
}

func (l *Link) removeRules(unwanted func(policy) bool) error {
	if !slices.ContainsFunc(l.journal.Policies, unwanted) {
		return nil
	}
	for _, p := range l.journal.Policies {
		if !unwanted(p) {
			continue
		}
		for _, r := range p.rules() {
			if err := l.handle.RuleDel(r.kernelRule()); err != nil && !errors.Is(err, unix.ENOENT) {
				return fmt.Errorf("removing routing rule %d: %w", r.kernelRule().Priority, err)
			}
			delete(l.rules, r)
			delete(l.waived.rules, r)
		}
	}
	l.journal.Policies = slices.DeleteFunc(l.journal.Policies, unwanted)
	return l.journal.save()
}
