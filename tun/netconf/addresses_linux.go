package netconf

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Addresses returns the interface's present addresses, whoever added them.
func (l *Link) Addresses() (addresses []netip.Prefix, err error) {
	// Listing the addresses of a deleted interface gives no error.
	if err := l.look(); err != nil {
		return nil, err
	}
	err = l.whereLinkIs(func(h *netlink.Handle) error {
		addresses, err = l.listAddresses(h)
		return err
	})
	return addresses, err
}

func (l *Link) listAddresses(h *netlink.Handle) ([]netip.Prefix, error) {
	list, err := h.AddrList(l.link(), netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("listing the addresses of %s: %w", l.state.Name, err)
	}
	var prefixes []netip.Prefix
	for _, a := range list {
		prefixes = append(prefixes, prefixOf(a.IPNet))
	}
	return prefixes, nil
}

func (l *Link) setAddresses(h *netlink.Handle) error {
	if err := l.removeAddresses(h); err != nil {
		return err
	}
	for _, a := range l.plan.Addresses {
		if l.addresses[a] == present || l.waived.addresses[a] || !l.carries(a) {
			continue
		}
		// A zero broadcast address stops the library from deriving one.
		err := h.AddrAdd(l.link(), &netlink.Addr{IPNet: ipNet(a), Broadcast: net.IPv4zero})
		switch {
		case errors.Is(err, unix.EEXIST) && l.addresses[a] != doubtful:
			l.addresses[a] = foreign
		case err == nil || errors.Is(err, unix.EEXIST):
			l.addresses[a] = present
		default:
			return fmt.Errorf("adding address %s to %s: %w", a, l.state.Name, err)
		}
	}
	return nil
}

// removeAddresses removes those that the plan no longer has. That can take others of their
// subnets along, and routes too.
func (l *Link) removeAddresses(h *netlink.Handle) error {
	for a, s := range l.addresses {
		if slices.Contains(l.plan.Addresses, a) {
			continue
		}
		if s != foreign {
			err := h.AddrDel(l.link(), &netlink.Addr{IPNet: ipNet(a)})
			if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) && !errors.Is(err, unix.ENXIO) {
				return fmt.Errorf("removing address %s from %s: %w", a, l.state.Name, err)
			}
		}
		delete(l.addresses, a)
	}
	return nil
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

func prefixOf(n *net.IPNet) netip.Prefix {
	addr, _ := netip.AddrFromSlice(n.IP)
	bits, length := n.Mask.Size()
	if length == 8*net.IPv4len {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, bits)
}
