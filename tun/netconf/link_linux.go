package netconf

// A Link holds a wanted state, and one function, reconcile, brings the kernel to it. The start, a
// reload and every notice of a change call that function.
//
// The wanted state is the plan and the guard, less what others have undone on purpose
// (waivers_linux.go). Each step remembers what it has put in place, and notices make it forget
// what may be gone (notices_linux.go). If notices are lost it forgets all, so it never leaves
// a gap for lack of one.
//
// Addresses and routes belong to the interface, so the kernel removes them with it however
// the process ends. Rules, blocks, firewall tables, a sysctl and name servers do not. Each of
// those is written to a journal before it is made, so that the next start can undo what a
// killed process left.

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/tun"
	"autotam/tun/netconf/internal/notice"
)

// addrGenNone is IN6_ADDR_GEN_MODE_NONE.
const addrGenNone = 1

// A Link configures one interface. It is not safe for concurrent use.
type Link struct {
	name    string      // the one that it was opened with, which names its tables and records
	device  *tun.Device // nil if it was opened by name
	handle  *netlink.Handle
	notices *notice.Listener
	journal *journal
	warn    func(error)

	plan *Plan // nil until the first Apply
	// wantedRoutes follows from the plan.
	wantedRoutes map[route]bool
	guard        Guard
	waived       waivers

	// state is the link's at the last look, and found at the first.
	state, found tun.LinkState
	// ipv6 says whether it could carry IPv6 then.
	ipv6          ipv6State
	toldShortfall string
	// raised means that the first plan has brought it up. Since then it is the operator's to set down.
	raised  bool
	changes Changes

	mtu       placedMTU
	addresses placed[netip.Prefix]
	routes    placed[route]
	blocks    placed[route]
	rules     map[rule]bool // those that were in place at the last look
	tables    map[tableKind]*placedTable
	dns       DNS
}

// Open takes charge of an existing interface. If the journal file is there, it first undoes what
// a killed process left, except a kill switch, which [Link.Protect] keeps or lifts. warn hears of
// what is left out because the host cannot do it, and of what had to be put back.
func Open(name, journalPath string, warn func(error)) (*Link, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("finding interface %s: %w", name, err)
	}
	return open(&Link{name: name, warn: warn, state: stateOf(link)}, journalPath)
}

// Attach is Open for the link of a device, which it follows under any name and into any namespace.
func Attach(device *tun.Device, journalPath string, warn func(error)) (*Link, error) {
	state, err := device.Link()
	if err != nil {
		return nil, err
	}
	return open(&Link{name: device.Name(), device: device, warn: warn, state: state}, journalPath)
}

func open(l *Link, journalPath string) (_ *Link, err error) {
	l.handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("opening netlink: %w", err)
	}
	l.notices, err = notice.Listen()
	if err != nil {
		l.handle.Close()
		return nil, err
	}
	l.addresses = placed[netip.Prefix]{}
	l.routes = placed[route]{}
	l.blocks = placed[route]{}
	l.rules = map[rule]bool{}
	l.tables = map[tableKind]*placedTable{}
	l.waived = newWaivers()
	l.found = l.state
	if !l.state.Moved {
		// As on a kernel WireGuard link: no automatic link-local address, so no router
		// solicitations. This fails only without IPv6, or without privilege.
		_ = l.handle.LinkSetIP6AddrGenMode(l.link(), addrGenNone)
	}
	if err := l.tidyUp(journalPath); err != nil {
		l.warn(fmt.Errorf("tidying up after the previous run: %w", err))
	}
	return l, nil
}

func (l *Link) tidyUp(journalPath string) (err error) {
	l.journal, err = readJournal(journalPath)
	l.journal.Policies = slices.DeleteFunc(l.journal.Policies, l.takenOver)
	// A power cut takes the journal, and leaves resolv.conf as it was edited.
	if l.journal.DNS == "" && resolvConfHasBlock(l.name) {
		l.journal.DNS = byEditing
	}
	for _, b := range l.journal.Blocks {
		l.blocks[b.route()] = doubtful
	}
	return errors.Join(err, l.undo(), l.giveBack(), l.journal.save())
}

// Apply brings the interface to the planned state, changing only what differs. The first plan
// also brings it up. After a failure, applying the previous plan restores that plan.
//
// Of a link that has moved to another namespace, it changes only what differs from the
// previous plan. The rest is the business of whoever moved it.
func (l *Link) Apply(p Plan) error {
	if err := p.Check(); err != nil {
		return err
	}
	l.hear()
	if err := l.look(); err != nil {
		return err
	}
	l.setPlan(&p)
	if !l.state.Moved {
		l.doubtAll()
	}
	return l.reconcile(true)
}

func (l *Link) setPlan(p *Plan) {
	l.plan = p
	l.wantedRoutes = p.routes()
	l.waived.renew(p, l.wantedRoutes)
}

// Protect sets the guard, and leaves the plan to the next Apply or Repair.
func (l *Link) Protect(g Guard) error {
	l.guard = g
	l.hear()
	if err := l.look(); err != nil {
		return err
	}
	return errors.Join(l.liftInherited(), l.setGuard())
}

// liftInherited removes the routing that a killed process's kill switch had, unless the guard wants one.
func (l *Link) liftInherited() error {
	if l.guard.KillSwitch || !l.journal.KillSwitch || l.plan != nil {
		return nil
	}
	return l.undoRouting()
}

func (l *Link) setGuard() error {
	return errors.Join(l.setKillSwitch(), l.setLookupRules())
}

// HasKillSwitch reports whether one is in place, be it that of a killed process.
func (l *Link) HasKillSwitch() bool { return l.journal.KillSwitch }

// Changed receives a value when the host's network has changed, and Repair should be called.
func (l *Link) Changed() <-chan struct{} { return l.notices.Arrived() }

// Repair puts back what has gone since the last call. It returns where paths may have changed,
// and what could not be put back, which the next call tries again.
func (l *Link) Repair() (Changes, error) {
	l.hear()
	err := l.reconcile(false)
	changes := l.changes
	l.changes = Changes{}
	return changes, err
}

// reconcile brings the kernel to the wanted state. For a new plan it stops at the first
// failure, as the plan is then given up. Otherwise one failure must not leave the rest undone.
func (l *Link) reconcile(newPlan bool) error {
	if err := l.look(); err != nil {
		return err
	}
	steps := []func() error{l.setGuard}
	if newPlan && l.raised {
		steps = append(steps, l.addPolicy) // before the routes go that a new default route replaces
	}
	if l.plan != nil {
		setLink := func() error { return l.setLink(newPlan) }
		setSysctl := func() error { return l.setSrcValidMark(newPlan) }
		steps = append(steps, setLink, l.noteLoan, l.setBlocks, l.setPolicy, l.setFirewall, setSysctl)
	}
	if newPlan {
		steps = append(steps, l.setDNS)
	}
	var errs []error
	for _, step := range steps {
		err := step()
		if err != nil && newPlan {
			return err
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// look updates what is known of the link.
func (l *Link) look() error {
	state, err := l.locate()
	if err != nil {
		return err
	}
	switch {
	case l.state.Moved && !state.Moved:
		l.doubtAll()
	case state.Moved && !l.state.Moved:
		l.mtu.doubtful = false
		l.addresses.trust()
		l.routes.trust()
	}
	l.state = state
	return nil
}

func (l *Link) locate() (tun.LinkState, error) {
	if l.device != nil {
		return l.device.Link()
	}
	link, err := l.handle.LinkByIndex(l.state.Index)
	if err != nil {
		return tun.LinkState{}, fmt.Errorf("finding interface %s: %w", l.name, err)
	}
	return stateOf(link), nil
}

func stateOf(link netlink.Link) tun.LinkState {
	attrs := link.Attrs()
	return tun.LinkState{Name: attrs.Name, Index: attrs.Index, Up: attrs.Flags&net.FlagUp != 0, MTU: attrs.MTU}
}

func (l *Link) link() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.state.Index, Name: l.state.Name}}
}

// homeIndex returns the link's index, or 0 while another link may have that in our namespace.
func (l *Link) homeIndex() int {
	if l.state.Moved {
		return 0
	}
	return l.state.Index
}

// setLink sets all that belongs to the link itself.
func (l *Link) setLink(newPlan bool) error {
	switch {
	case !l.state.Moved:
		return l.setLinkThrough(l.handle)
	case !newPlan:
		return nil
	case l.state.Index == 0:
		l.warn(errors.New("the link is in a network namespace that cannot be entered, so its addresses, routes and MTU stay as they are"))
		return nil
	}
	return l.whereLinkIs(l.setLinkThrough)
}

func (l *Link) setLinkThrough(h *netlink.Handle) error {
	if err := l.setMTU(h); err != nil {
		return err
	}
	if !l.raised && !l.state.Up {
		if err := h.LinkSetUp(l.link()); err != nil {
			return fmt.Errorf("bringing %s up: %w", l.state.Name, err)
		}
		l.state.Up = true
	}
	l.raised = true
	l.checkIPv6()
	return errors.Join(l.setAddresses(h), l.setRoutes(h))
}

// whereLinkIs gives use a handle to the link's namespace.
func (l *Link) whereLinkIs(use func(*netlink.Handle) error) error {
	if !l.state.Moved {
		return use(l.handle)
	}
	return l.device.InNamespace(func() error {
		h, err := netlink.NewHandle(unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		defer h.Close()
		return use(h)
	})
}
