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

// setAddresses adds the IPv4 addresses before it removes any, since the link's routes would go with
// the last one. An IPv6 address cannot be there twice, with the old prefix length and the new.
func (l *Link) setAddresses(h *netlink.Handle) error {
	if err := l.addAddresses(h, is4); err != nil {
		return err
	}
	if err := l.removeAddresses(h); err != nil {
		return err
	}
	return l.addAddresses(h, always)
}

func is4(p netip.Prefix) bool { return p.Addr().Is4() }

func (l *Link) addAddresses(h *netlink.Handle, chosen func(netip.Prefix) bool) error {
	for _, a := range l.plan.Addresses {
		if !chosen(a) || l.addresses[a] == present || l.waived.addresses[a] || !l.carries(a) {
			continue
		}
		err := h.AddrAdd(l.link(), kernelAddress(a))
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

// removeAddresses removes those that the plan no longer has. Unless the kernel promotes the
// others of their subnets, it takes those along.
func (l *Link) removeAddresses(h *netlink.Handle) error {
	for a, s := range l.addresses {
		if slices.Contains(l.plan.Addresses, a) {
			continue
		}
		if s != foreign {
			_ = writeSysctl("net/ipv4/conf/"+l.state.Name+"/promote_secondaries", "1") // if not, they are added again
			l.addresses.doubt(func(other netip.Prefix) bool { return is4(other) && other.Masked() == a.Masked() })
			err := h.AddrDel(l.link(), kernelAddress(a))
			if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) && !errors.Is(err, unix.ENXIO) {
				return fmt.Errorf("removing address %s from %s: %w", a, l.state.Name, err)
			}
		}
		delete(l.addresses, a)
	}
	return nil
}

// kernelAddress has a zero broadcast address, which stops the library from deriving one.
func kernelAddress(a netip.Prefix) *netlink.Addr {
	return &netlink.Addr{IPNet: ipNet(a), Broadcast: net.IPv4zero}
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
