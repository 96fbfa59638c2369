package netconf

// A default route cannot go in the main table: the tunnel's own datagrams would
// follow it. It goes in a table of its own, behind two rules per family:
//
//	from all lookup main suppress_prefixlength 0   (specific routes still win)
//	not from all fwmark N lookup N                 (all but the tunnel's datagrams)

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	firstTable = 51820
	// mainPriority is that of the kernel's rule for the main table.
	mainPriority = 32766
	// srcValidMark makes the reverse path filter heed the firewall mark.
	srcValidMark = "net/ipv4/conf/all/src_valid_mark"
)

// A policy is the pair of rules of one family.
type policy struct {
	Family   int    `json:"family"`
	Mark     uint32 `json:"mark"`
	Priority int    `json:"priority"` // of the first rule; the second follows it
}

func (p policy) rules() [2]*netlink.Rule {
	specific, rest := netlink.NewRule(), netlink.NewRule()
	specific.Family, specific.Priority = p.Family, p.Priority
	specific.Table, specific.SuppressPrefixlen = unix.RT_TABLE_MAIN, 0
	rest.Family, rest.Priority = p.Family, p.Priority+1
	rest.Table, rest.Mark, rest.Invert = int(p.Mark), p.Mark, true
	return [2]*netlink.Rule{specific, rest}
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
			used[r.Table] = true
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
	return len(routes) > 0
}

// setPolicy adds the wanted rules before it removes the others, so that nothing
// leaves outside the tunnel in between.
func (l *Link) setPolicy(p *Plan) error {
	v4, v6 := p.defaults()
	if !v4 && !v6 {
		return l.removePolicy()
	}
	wanted := map[int]bool{unix.AF_INET: v4, unix.AF_INET6: v6}
	for family, want := range wanted {
		if !want {
			continue
		}
		if err := l.addRules(family, p.Mark); err != nil {
			return err
		}
	}
	if err := l.removeRules(func(old policy) bool { return !wanted[old.Family] || old.Mark != p.Mark }); err != nil {
		return err
	}
	if err := errors.Join(l.setFirewall(p), l.setSrcValidMark(v4)); err != nil {
		l.warn(fmt.Errorf("the default route works only while rp_filter is not strict: %w", err))
	}
	return nil
}

func (l *Link) removePolicy() error {
	err := l.removeRules(func(policy) bool { return true })
	return errors.Join(err, l.removeFirewall(), l.setSrcValidMark(false))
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
	for _, rule := range l.journal.Policies[at].rules() {
		if err := l.handle.RuleAdd(rule); err != nil && !errors.Is(err, unix.EEXIST) {
			return fmt.Errorf("adding a routing rule for the default route: %w", err)
		}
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
		for _, rule := range p.rules() {
			if err := l.handle.RuleDel(rule); err != nil && !errors.Is(err, unix.ENOENT) {
				return fmt.Errorf("removing routing rule %d: %w", rule.Priority, err)
			}
		}
	}
	l.journal.Policies = slices.DeleteFunc(l.journal.Policies, unwanted)
	return l.journal.save()
}

// setSrcValidMark turns the sysctl on, or back off if this link turned it on
// and no other tunnel has come to need it since.
func (l *Link) setSrcValidMark(on bool) error {
	if on {
		if value, err := readSysctl(srcValidMark); err != nil || value == "1" {
			return err
		}
		l.journal.SrcValidMark = true
		if err := l.journal.save(); err != nil {
			return err
		}
		if err := writeSysctl(srcValidMark, "1"); err != nil {
			l.journal.SrcValidMark = false
			return errors.Join(err, l.journal.save())
		}
		return nil
	}
	if !l.journal.SrcValidMark {
		return nil
	}
	rules, err := l.handle.RuleList(unix.AF_INET)
	if err == nil && !slices.ContainsFunc(rules, func(r netlink.Rule) bool { return r.Invert && r.Mark != 0 }) {
		err = writeSysctl(srcValidMark, "0")
	}
	l.journal.SrcValidMark = false
	return errors.Join(err, l.journal.save())
}
