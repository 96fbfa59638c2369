package netconf

// The end of a Link, and what it does at its start for a process that was killed.

import (
	"errors"
	"maps"
	"net/netip"
	"reflect"
	"slices"
)

// Close undoes all that would outlive the interface. If the interface itself will, as a
// borrowed device's does, that includes the addresses and routes that it was given.
func (l *Link) Close() error {
	lifting := l.removeTable(killSwitchTable)
	return errors.Join(lifting, l.Abandon())
}

// Abandon is Close, but a kill switch stays, as it does when the process is killed.
func (l *Link) Abandon() error {
	defer l.handle.Close()
	defer l.notices.Close()
	if l.look() != nil {
		l.state.Moved = true // so that no link is taken for it
	}
	return errors.Join(l.undo(), l.giveBack())
}

// undo leaves a kill switch its rules and blocks, which hold if someone flushes the firewall.
func (l *Link) undo() error {
	err := errors.Join(l.unsetDNS(), l.removeTable(policyTable), l.removeTable(lookupTable))
	if l.journal.KillSwitch {
		return err
	}
	return errors.Join(err, l.undoRouting())
}

func (l *Link) undoRouting() error {
	return errors.Join(l.removeRules(func(policy) bool { return true }), l.removeBlocks(nil), l.unsetSrcValidMark())
}

// A loan is what a borrowed link has been given, and how it was found.
type loan struct {
	Index     int            `json:"index"`
	WasUp     bool           `json:"was_up"`
	MTU       int            `json:"mtu"`
	Addresses []netip.Prefix `json:"addresses"`
	Routes    []tableEntry   `json:"routes"`
}

func (l *Link) isBorrowed() bool { return l.device != nil && l.device.Borrowed() }

// noteLoan keeps the journal's loan up to date.
func (l *Link) noteLoan() error {
	if !l.isBorrowed() || l.state.Moved {
		return nil
	}
	now := &loan{Index: l.state.Index, WasUp: l.found.Up, MTU: l.found.MTU}
	for _, a := range l.plan.Addresses {
		if l.addresses[a] != foreign {
			now.Addresses = append(now.Addresses, a)
		}
	}
	byPrefix := func(a, b route) int { return a.to.Compare(b.to) }
	for _, r := range slices.SortedFunc(maps.Keys(l.wantedRoutes), byPrefix) {
		now.Routes = append(now.Routes, tableEntry{r.to, r.table})
	}
	if reflect.DeepEqual(now, l.journal.Loan) {
		return nil
	}
	l.journal.Loan = now
	return l.journal.save()
}

// giveBack leaves a borrowed link as it was found, be it by a killed process.
func (l *Link) giveBack() error {
	given := l.journal.Loan
	if given == nil {
		return nil
	}
	l.journal.Loan = nil
	if !l.isBorrowed() || l.state.Moved || l.state.Index != given.Index {
		return l.journal.save()
	}
	// What is already gone is no failure.
	for _, r := range given.Routes {
		_ = l.handle.RouteDel(l.kernelRoute(r.route()))
	}
	for _, a := range given.Addresses {
		_ = l.handle.AddrDel(l.link(), kernelAddress(a))
	}
	err := l.handle.LinkSetMTU(l.link(), given.MTU)
	if !given.WasUp {
		err = errors.Join(err, l.handle.LinkSetDown(l.link()))
	}
	l.state.Up = l.state.Up && given.WasUp
	l.state.MTU = given.MTU
	l.found = l.state
	return errors.Join(err, l.journal.save())
}
