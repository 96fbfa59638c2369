package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A Host is a network namespace. It has no route out of its lab.
type Host struct {
	Identity
	Name    string
	Netlink *netlink.Handle

	lab    *Lab
	ns     netns.NsHandle
	noIPv6 bool
	cores  unix.CPUSet // empty unless it is pinned
}

// Host adds a host whose eth0 is on the lab's bridge, with its outer addresses.
func (l *Lab) Host(name string) *Host {
	l.t.Helper()
	h := l.BareHost(name)
	hub := l.Hub()
	l.links++
	port := fmt.Sprint("port", l.links)
	l.Cable(h, "eth0", hub, port)
	l.Bridge(port)
	h.AddAddress("eth0", Subnet(h.Outer4), Subnet(h.Outer6))
	return h
}

// BareHost adds a host that has only its loopback interface.
func (l *Lab) BareHost(name string) *Host {
	l.t.Helper()
	h := l.namespace(name)
	h.Identity = l.Identity()
	return h
}

// Hub returns the namespace that holds the lab's bridge. It has no address.
func (l *Lab) Hub() *Host {
	l.t.Helper()
	if l.hub == nil {
		l.hub = l.namespace("hub")
		l.hub.DisableIPv6()
		snooping := false
		l.Check(l.hub.Netlink.LinkAdd(&netlink.Bridge{LinkAttrs: linkAttrs("bridge"), MulticastSnooping: &snooping}))
		l.hub.Up("bridge")
	}
	return l.hub
}

// Bridge joins an interface of the hub to the lab's network.
func (l *Lab) Bridge(port string) {
	l.t.Helper()
	l.Check(l.hub.Netlink.LinkSetMaster(l.hub.Link(port), l.hub.Link("bridge")))
	l.hub.Up(port)
}

// Cable joins two hosts directly, by new interfaces without addresses.
func (l *Lab) Cable(a *Host, aName string, b *Host, bName string) {
	l.t.Helper()
	veth := netlink.NewVeth(linkAttrs(aName))
	veth.PeerName = bName
	veth.PeerNamespace = netlink.NsFd(b.ns)
	l.Check(a.Netlink.LinkAdd(veth))
	a.Up(aName)
	b.Up(bName)
	l.Eventually("the cable's carrier", func() bool {
		return a.Link(aName).Attrs().OperState == netlink.OperUp && b.Link(bName).Attrs().OperState == netlink.OperUp
	})
}

func linkAttrs(name string) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = name
	return attrs
}

func (l *Lab) namespace(name string) *Host {
	l.t.Helper()
	h := &Host{Name: name, lab: l}
	l.Check(onOwnThread(func() (err error) {
		h.ns, err = netns.New()
		if err == nil {
			h.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		}
		return err
	}))
	l.Cleanup(func() {
		h.Netlink.Close()
		_ = h.ns.Close()
	})
	// Addresses work at once, and no interface sends anything unasked.
	h.Sysctl("net.ipv6.conf.default.accept_dad", "0")
	h.Sysctl("net.ipv6.conf.default.router_solicitations", "0")
	h.Sysctl("net.ipv4.conf.all.promote_secondaries", "1")
	h.Up("lo")
	return h
}

// onOwnThread runs f on a thread whose network namespace it may change.
func onOwnThread(f func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err == nil {
			err = f()
			if netns.Set(home) == nil {
				runtime.UnlockOSThread()
			}
			err = errors.Join(err, home.Close())
		}
		result <- err
	}()
	return <-result
}

// Do runs f inside the host. Sockets that f opens and processes that it starts
// stay there; goroutines do not.
func (h *Host) Do(f func() error) error {
	return onOwnThread(func() error {
		if err := netns.Set(h.ns); err != nil {
			return err
		}
		return f()
	})
}

// Sysctl sets one of the host's net.* parameters.
func (h *Host) Sysctl(name, value string) {
	h.lab.t.Helper()
	h.lab.Check(h.Do(func() error {
		return os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
	}))
}

// DisableIPv6 turns IPv6 off on every present and future interface.
func (h *Host) DisableIPv6() {
	h.lab.t.Helper()
	h.noIPv6 = true
	h.Sysctl("net.ipv6.conf.all.disable_ipv6", "1")
}

// Link returns an interface.
func (h *Host) Link(name string) netlink.Link {
	h.lab.t.Helper()
	link, err := h.Netlink.LinkByName(name)
	if err != nil {
		h.lab.Check(fmt.Errorf("%s of %s: %w", name, h.Name, err))
	}
	return link
}

// HasLink reports whether an interface exists.
func (h *Host) HasLink(name string) bool {
	_, err := h.Netlink.LinkByName(name)
	return err == nil
}

// Up brings an interface up.
func (h *Host) Up(link string) {
	h.lab.t.Helper()
	h.lab.Check(h.Netlink.LinkSetUp(h.Link(link)))
}

// MoveLink hands an interface to another host.
func (h *Host) MoveLink(link string, to *Host) {
	h.lab.t.Helper()
	h.lab.Check(h.Netlink.LinkSetNsFd(h.Link(link), int(to.ns)))
}

// SetMTU changes an interface's MTU.
func (h *Host) SetMTU(link string, mtu int) {
	h.lab.t.Helper()
	h.lab.Check(h.Netlink.LinkSetMTU(h.Link(link), mtu))
}

// AddAddress gives addresses to an interface.
func (h *Host) AddAddress(link string, addresses ...netip.Prefix) {
	h.lab.t.Helper()
	for _, a := range addresses {
		h.lab.Check(h.Netlink.AddrAdd(h.Link(link), &netlink.Addr{IPNet: ipNet(a), Flags: unix.IFA_F_NODAD}))
	}
}

// RemoveAddress takes an address from an interface.
func (h *Host) RemoveAddress(link string, address netip.Prefix) {
	h.lab.t.Helper()
	h.lab.Check(h.Netlink.AddrDel(h.Link(link), &netlink.Addr{IPNet: ipNet(address)}))
}

// AddRoute sends a prefix through a gateway.
func (h *Host) AddRoute(to netip.Prefix, via netip.Addr) {
	h.lab.t.Helper()
	h.lab.Check(h.Netlink.RouteAdd(&netlink.Route{Dst: ipNet(to.Masked()), Gw: via.AsSlice()}))
}

// ListenUDP opens a socket that closes with the lab. Port 0 picks a free one.
func (h *Host) ListenUDP(at netip.AddrPort) *net.UDPConn {
	h.lab.t.Helper()
	var conn *net.UDPConn
	h.lab.Check(h.Do(func() (err error) {
		conn, err = net.ListenUDP(network("udp", at.Addr()), net.UDPAddrFromAddrPort(at))
		return err
	}))
	h.lab.Cleanup(func() { _ = conn.Close() })
	return conn
}

// network names the family, which package net would otherwise probe for, once,
// in whichever host came first.
func network(protocol string, addr netip.Addr) string {
	if addr.Is4() {
		return protocol + "4"
	}
	return protocol + "6"
}
