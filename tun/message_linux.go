package tun

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A message is the kernel's struct mmsghdr: one datagram, or a run of them that
// the kernel treats as one.
type message struct {
	header unix.Msghdr
	size   uint32
}

// An envelope holds the address and the control messages that a message points to.
type envelope struct {
	control [10]uint64            // aligned; enough for packet information and a segment size
	address unix.RawSockaddrInet6 // or the shorter RawSockaddrInet4
}

// attach points m at e, with room for any address and control messages.
func (e *envelope) attach(m *message) {
	m.header.Name = (*byte)(unsafe.Pointer(&e.address))
	m.header.Namelen = unix.SizeofSockaddrInet6
	m.header.Control = &e.controlBytes()[0]
	m.header.SetControllen(len(e.controlBytes()))
}

func (e *envelope) controlBytes() []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(&e.control)), unsafe.Sizeof(e.control))
}

func (e *envelope) address4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&e.address))
}

// port is the port in network order, which is in the same place in both families.
func (e *envelope) port() []byte { return (*[2]byte)(unsafe.Pointer(&e.address.Port))[:] }

// open returns what the kernel wrote about a received message. The remote
// address lacks its zone. segment is 0 for a single datagram.
func (e *envelope) open(m *message) (path Endpoint, segment int) {
	remote := netip.AddrFrom16(e.address.Addr).Unmap()
	if e.address.Family == unix.AF_INET {
		remote = netip.AddrFrom4(e.address4().Addr)
	}
	path.Remote = netip.AddrPortFrom(remote, binary.BigEndian.Uint16(e.port()))

	for rest := e.controlBytes()[:m.header.Controllen]; len(rest) > unix.SizeofCmsghdr; {
		h := (*unix.Cmsghdr)(unsafe.Pointer(&rest[0]))
		data := unsafe.Pointer(&rest[unix.SizeofCmsghdr])
		switch {
		case h.Level == unix.SOL_UDP && h.Type == unix.UDP_GRO:
			segment = int(*(*int32)(data))
		case h.Level == unix.SOL_IP && h.Type == unix.IP_PKTINFO:
			info := (*unix.Inet4Pktinfo)(data)
			path.Local = netip.AddrFrom4(info.Spec_dst)
			path.Interface = info.Ifindex
		case h.Level == unix.SOL_IPV6 && h.Type == unix.IPV6_PKTINFO:
			info := (*unix.Inet6Pktinfo)(data)
			path.Local = netip.AddrFrom16(info.Addr).Unmap()
			path.Interface = int32(info.Ifindex)
		}
		rest = rest[min(unix.CmsgSpace(int(h.Len)-unix.SizeofCmsghdr), len(rest)):]
	}
	return path, segment
}

// seal addresses m for sending. scope is the interface index of a link-local
// path. segment is 0 for a single datagram.
func (e *envelope) seal(m *message, path *Endpoint, scope uint32, segment int) {
	e.attach(m)
	m.header.SetControllen(0)
	// A dual-stack socket takes IPv4 addresses and control messages as they are.
	if remote := path.Remote.Addr(); remote.Is4() {
		*e.address4() = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: remote.As4()}
		m.header.Namelen = unix.SizeofSockaddrInet4
		if path.Local.Is4() {
			info := e.addControl(m, unix.SOL_IP, unix.IP_PKTINFO, unix.SizeofInet4Pktinfo)
			*(*unix.Inet4Pktinfo)(info) = unix.Inet4Pktinfo{Spec_dst: path.Local.As4(), Ifindex: int32(scope)}
		}
	} else {
		e.address = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: remote.As16(), Scope_id: scope}
		if path.Local.Is6() {
			info := e.addControl(m, unix.SOL_IPV6, unix.IPV6_PKTINFO, unix.SizeofInet6Pktinfo)
			*(*unix.Inet6Pktinfo)(info) = unix.Inet6Pktinfo{Addr: path.Local.As16(), Ifindex: scope}
		}
	}
	binary.BigEndian.PutUint16(e.port(), path.Remote.Port())
	if segment > 0 {
		*(*uint16)(e.addControl(m, unix.SOL_UDP, unix.UDP_SEGMENT, 2)) = uint16(segment)
	}
}

// addControl appends a control message and returns the place for its data.
func (e *envelope) addControl(m *message, level, kind int32, size int) unsafe.Pointer {
	used := int(m.header.Controllen)
	space := e.controlBytes()[used : used+unix.CmsgSpace(size)]
	h := (*unix.Cmsghdr)(unsafe.Pointer(&space[0]))
	h.Level = level
	h.Type = kind
	h.SetLen(unix.CmsgLen(size))
	m.header.SetControllen(used + len(space))
	return unsafe.Pointer(&space[unix.SizeofCmsghdr])
}
