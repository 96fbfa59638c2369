package tun

import (
	"net"
	"net/netip"
	"os"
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
	// readBytes is what one system call aims at, so that a batch stays in cache.
	readBytes = 256 << 10
	// maxZones caps the cache of interface names.
	maxZones = 64
)

type socketReader struct {
	fd        *rawfd.FD
	messages  [readSlots]message
	envelopes [readSlots]envelope
	iovecs    [readSlots]unix.Iovec
	slots     []byte
	want      int  // how many messages to ask for
	drained   bool // the last call got fewer

	next, received int // the messages between them are not handed out yet
	offset         int // in the next message
	datagrams      []Datagram
	zones          map[uint32]string
}

func newSocketReader(fd *rawfd.FD) *socketReader {
	r := &socketReader{
		fd:        fd,
		slots:     make([]byte, readSlots*slotSize),
		want:      readSlots,
		datagrams: make([]Datagram, 0, MaxBatch),
		zones:     make(map[uint32]string),
	}
	for i := range r.messages {
		r.iovecs[i] = rawfd.Iovec(r.slots[i*slotSize:][:slotSize])
		r.messages[i].header.Iov = &r.iovecs[i]
		r.messages[i].header.SetIovlen(1)
		r.envelopes[i].attach(&r.messages[i])
	}
	return r
}

func (r *socketReader) read() ([]Datagram, error) {
	for r.next == r.received {
		if err := r.receive(); err != nil {
			return nil, err
		}
	}
	datagrams := r.datagrams
	for ; r.next < r.received; r.next, r.offset = r.next+1, 0 {
		m, e := &r.messages[r.next], &r.envelopes[r.next]
		data := r.slots[r.next*slotSize:][:m.size]
		path, segment := e.open(m)
		if remote := path.Remote.Addr(); remote.Is6() && e.address.Scope_id != 0 {
			path.Remote = netip.AddrPortFrom(remote.WithZone(r.zone(e.address.Scope_id)), path.Remote.Port())
		}
		if segment <= 0 {
			segment = len(data)
		}
		for more := true; more; more = r.offset < len(data) {
			if len(datagrams) == MaxBatch {
				return datagrams, nil
			}
			end := min(r.offset+segment, len(data))
			datagrams = append(datagrams, Datagram{Data: data[r.offset:end:end], Path: path})
			r.offset = end
		}
		e.attach(m)
	}
	return datagrams, nil
}

// receive makes one attempt to fill the slots.
func (r *socketReader) receive() error {
	n, errno := 0, unix.Errno(0)
	if r.drained {
		errno = r.fd.WaitReadable()
	}
	if errno == 0 {
		n, errno = r.fd.Call(unix.SYS_RECVMMSG, unsafe.Pointer(&r.messages), r.want)
	}
	r.drained = n < r.want
	switch errno {
	case 0:
	case unix.EAGAIN:
		return nil
	case rawfd.Closed:
		return net.ErrClosed
	default:
		return os.NewSyscallError("recvmmsg", errno)
	}
	largest := 1
	for i := range n {
		largest = max(largest, int(r.messages[i].size))
	}
	// Growing by steps keeps one short message from undoing the limit.
	r.want = min(readBytes/largest, r.want+1, readSlots)
	r.next, r.received = 0, n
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
