package tun

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/rawfd"
)

const (
	// Any message may be 64 KiB, so the slots reserve 2 MiB. Only the pages
	// that the kernel writes to become memory.
	readSlots = 32
	// slotSize is no power of two, lest all slots compete for the same cache lines.
	slotSize = 64<<10 + 1536
	// One system call aims at readBytes, so that a batch stays in cache, and at
	// readDatagrams, so that it fits the default buffer of the socket it is for.
	readBytes     = 256 << 10
	readDatagrams = 144
	// maxZones caps the cache of interface names.
	maxZones = 64
)

// A DatagramBatch is the result of a Read, and the memory that holds it. The
// zero value is ready for use.
type DatagramBatch struct {
	// Datagrams holds those of at most 32 messages from the kernel.
	Datagrams []Datagram
	// Full means that the Read stopped for lack of room, so more may be waiting.
	Full bool

	slots *slots
}

// slots is where the kernel puts messages.
type slots struct {
	messages  [readSlots]message
	envelopes [readSlots]envelope
	iovecs    [readSlots]unix.Iovec
	data      []byte
}

func newSlots() *slots {
	s := &slots{data: make([]byte, readSlots*slotSize)}
	for i := range s.messages {
		s.iovecs[i] = rawfd.Iovec(s.data[i*slotSize:][:slotSize])
		s.messages[i].header.Iov = &s.iovecs[i]
		s.messages[i].header.SetIovlen(1)
		s.envelopes[i].attach(&s.messages[i])
	}
	return s
}

type socketReader struct {
	fd    *rawfd.FD
	want  int // how many messages to ask for
	zones map[uint32]string
}

func newSocketReader(fd *rawfd.FD) *socketReader {
	return &socketReader{fd: fd, want: readSlots, zones: make(map[uint32]string)}
}

func (r *socketReader) read(b *DatagramBatch) error {
	if b.slots == nil {
		b.slots = newSlots()
	}
	received, errno := r.fd.Call(unix.SYS_RECVMMSG, unsafe.Pointer(&b.slots.messages), r.want)
	b.Datagrams, b.Full = b.Datagrams[:0], received == r.want
	switch errno {
	case 0:
	case unix.EAGAIN:
		return nil
	case rawfd.Closed:
		return net.ErrClosed
	default:
		return os.NewSyscallError("recvmmsg", errno)
	}
	// Growing by steps keeps one short message from undoing the limit.
	r.want = min(r.want+1, readSlots)
	for i := range received {
		m, e := &b.slots.messages[i], &b.slots.envelopes[i]
		data := b.slots.data[i*slotSize:][:m.size]
		path, segment := e.open(m)
		if remote := path.Remote.Addr(); remote.Is6() && e.address.Scope_id != 0 {
			path.Remote = netip.AddrPortFrom(remote.WithZone(r.zone(e.address.Scope_id)), path.Remote.Port())
		}
		r.want = min(r.want, readBytes/max(len(data), 1))
		if segment > 0 {
			r.want = min(r.want, max(readDatagrams*segment/max(len(data), 1), 1))
		}
		for ; 0 < segment && segment < len(data); data = data[segment:] {
			b.Datagrams = append(b.Datagrams, Datagram{Data: data[:segment:segment], Path: path})
		}
		b.Datagrams = append(b.Datagrams, Datagram{Data: slices.Clip(data), Path: path})
		e.attach(m)
	}
	return nil
}

// zone returns the name of an interface, or else its number.
func (r *socketReader) zone(index uint32) string {
	name, known := r.zones[index]
	if known {
		return name
	}
	name = strconv.FormatUint(uint64(index), 10)
	_ = r.fd.Control(func(fd int) error {
		link, err := interfaceRequest(fd, unix.SIOCGIFNAME, "", func(r *unix.Ifreq) { r.SetUint32(index) })
		if err == nil {
			name = link.Name()
		}
		return err
	})
	if len(r.zones) == maxZones {
		clear(r.zones)
	}
	r.zones[index] = name
	return name
}
