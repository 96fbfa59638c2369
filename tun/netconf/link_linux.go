package netconf

// Addresses and routes belong to the interface, so the kernel removes them with
// it however the process ends. Rules, the firewall table, a sysctl and name
// servers do not. Each of those is written to a journal before it is made, so
// that the next start can undo what a killed process left.

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	fallbackPathMTU = 1500
	// tunnelOverhead is the room that wg-quick leaves for the outer headers.
	tunnelOverhead = 80
	// addrGenNone is IN6_ADDR_GEN_MODE_NONE.
	addrGenNone = 1
)

// A Link configures one interface. It is not safe for concurrent use.
type Link struct {
	name    string
	link    netlink.Link
	handle  *netlink.Handle
	journal *journal
	warn    func(error)

	addresses []netip.Prefix
	routes    map[route]struct{}
	dns       DNS
	autoMTU   bool
}

// Open takes charge of an existing interface. If the journal file is there, it
// first undoes what a killed process left. warn hears of what is left out
// because the host cannot do it.
func Open(name, journalPath string, warn func(error)) (*Link, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	l := &Link{name: name, handle: handle, warn: warn, routes: map[route]struct{}{}}
	if l.link, err = handle.LinkByName(name); err != nil {
		handle.Close()
		return nil, fmt.Errorf("finding interface %s: %w", name, err)
	}
	// As on a kernel WireGuard link: no automatic link-local address, so no router
	// solicitations. This fails only where there is no IPv6 to solicit for.
	_ = handle.LinkSetIP6AddrGenMode(l.link, addrGenNone)

	l.journal, err = readJournal(journalPath)
	l.journal.Policies = slices.DeleteFunc(l.journal.Policies, l.takenOver)
	// A power cut takes the journal, and leaves resolv.conf as it was edited.
	if l.journal.DNS == "" && resolvConfHasBlock(name) {
		l.journal.DNS = byEditing
	}
	if err = errors.Join(err, l.undo(), l.journal.save()); err != nil {
		warn(fmt.Errorf("tidying up after the previous run: %w", err))
	}
	return l, nil
}

// Apply brings the interface up and to the planned state, changing only what
// differs. After a failure, applying the previous plan restores that plan.
func (l *Link) Apply(p Plan) error {
	p = l.withoutUnusable(p)
	if err := l.setMTU(&p); err != nil {
		return err
	}
	if err := l.handle.LinkSetUp(l.link); err != nil {
		return fmt.Errorf("bringing %s up: %w", l.name, err)
	}
	if err := l.setAddresses(p.Addresses); err != nil {
		return err
	}
	if err := l.setRoutes(&p); err != nil {
		return err
	}
	if err := l.setPolicy(&p); err != nil {
		return err
	}
	return l.setDNS(p.DNS)
}

// Close undoes all that would outlive the interface.
func (l *Link) Close() error {
	defer l.handle.Close()
	return l.undo()
}

func (l *Link) undo() error {
	return errors.Join(l.unsetDNS(), l.removePolicy())
}

// MTU returns the interface's present MTU.
func (l *Link) MTU() (int, error) {
	link, err := l.handle.LinkByIndex(l.index())
	if err != nil {
		return 0, fmt.Errorf("reading the MTU of %s: %w", l.name, err)
	}
	return link.Attrs().MTU, nil
}

// Addresses returns the interface's present addresses, whoever added them.
func (l *Link) Addresses() ([]netip.Prefix, error) {
	// Listing the addresses of a deleted interface gives no error.
	if _, err := l.handle.LinkByIndex(l.index()); err != nil {
		return nil, fmt.Errorf("finding interface %s: %w", l.name, err)
	}
	list, err := l.handle.AddrList(l.link, netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("listing the addresses of %s: %w", l.name, err)
	}
	var prefixes []netip.Prefix
	for _, a := range list {
		addr, _ := netip.AddrFromSlice(a.IP)
		bits, _ := a.Mask.Size()
		prefixes = append(prefixes, netip.PrefixFrom(addr.Unmap(), bits))
	}
	return prefixes, nil
}

func (l *Link) index() int { return l.link.Attrs().Index }

// withoutUnusable drops the IPv6 part of a plan on a host that has IPv6 off.
func (l *Link) withoutUnusable(p Plan) Plan {
	is6 := func(prefix netip.Prefix) bool { return prefix.Addr().Is6() }
	if !slices.ContainsFunc(p.Addresses, is6) && !slices.ContainsFunc(p.Routes, is6) {
		return p
	}
	if off, err := readSysctl("net/ipv6/conf/all/disable_ipv6"); err == nil && off == "0" {
		return p
	}
	l.warn(errors.New("IPv6 is off on this host, so the IPv6 addresses and routes are left out"))
	p.Addresses = slices.DeleteFunc(slices.Clone(p.Addresses), is6)
	p.Routes = slices.DeleteFunc(slices.Clone(p.Routes), is6)
	return p
}

func (l *Link) setMTU(p *Plan) error {
	mtu := p.MTU
	if mtu == 0 {
		if l.autoMTU {
			return nil
		}
		mtu = l.pathMTU(p) - tunnelOverhead
	}
	if err := l.handle.LinkSetMTU(l.link, mtu); err != nil {
		return fmt.Errorf("setting the MTU of %s to %d: %w", l.name, mtu, err)
	}
	l.autoMTU = p.MTU == 0
	return nil
}

// pathMTU is the smallest MTU on the way to an endpoint, or else the default route's.
func (l *Link) pathMTU(p *Plan) int {
	smallest := 0
	linkMTU := map[int]int{}
	consider := func(routes []netlink.Route) {
		for _, r := range routes {
			if r.LinkIndex == l.index() {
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
	for _, endpoint := range p.Endpoints {
		routes, _ := l.handle.RouteGetWithOptions(endpoint.AsSlice(), &netlink.RouteGetOptions{Mark: p.Mark})
		consider(routes)
	}
	if smallest == 0 {
		routes, _ := l.handle.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{}, netlink.RT_FILTER_DST)
		consider(routes)
	}
	return cmp.Or(smallest, fallbackPathMTU)
}

func (l *Link) setAddresses(want []netip.Prefix) error {
	// Removing an address can take others of its subnet along, so remove first.
	for _, a := range l.addresses {
		if slices.Contains(want, a) {
			continue
		}
		err := l.handle.AddrDel(l.link, &netlink.Addr{IPNet: ipNet(a)})
		if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return fmt.Errorf("removing address %s from %s: %w", a, l.name, err)
		}
	}
	l.addresses = want
	for _, a := range want {
		// A zero broadcast address stops the library from deriving one.
		err := l.handle.AddrReplace(l.link, &netlink.Addr{IPNet: ipNet(a), Broadcast: net.IPv4zero})
		if err != nil {
			return fmt.Errorf("adding address %s to %s: %w%s", a, l.name, err, l.ipv6Hint(a))
		}
	}
	return nil
}

// ipv6Hint explains the likeliest reason for the kernel to refuse an IPv6 prefix.
func (l *Link) ipv6Hint(prefix netip.Prefix) string {
	const minimum = 1280
	if mtu, err := l.MTU(); prefix.Addr().Is6() && err == nil && mtu < minimum {
		return fmt.Sprintf("; the MTU is %d and IPv6 needs at least %d", mtu, minimum)
	}
	return ""
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

func readSysctl(name string) (string, error) {
	value, err := os.ReadFile("/proc/sys/" + name)
	return strings.TrimSpace(string(value)), err
}

func writeSysctl(name, value string) error {
	return os.WriteFile("/proc/sys/"+name, []byte(value), 0)
}
