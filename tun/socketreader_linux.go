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
	// One system call aims at readBytes, so that a batch stays in cache, and at
	// readDatagrams, so that it fits the default buffer of the socket it is for.
	readBytes     = 256 << 10
	readDatagrams = 144
	// maxSegments is the most datagrams that any kernel joins in a message.
	maxSegments = 128
	// maxZones caps the cache of interface names.
	maxZones = 64
)

// batchMemory is the memory of a DatagramBatch.
type batchMemory struct {
	slots *slots
	spill []byte // what reading ahead has moved out of the slots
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
	ahead readAhead
}

func newSocketReader(fd *rawfd.FD) *socketReader {
	return &socketReader{fd: fd, want: readSlots, zones: make(map[uint32]string)}
}

func (r *socketReader) read(b *DatagramBatch) error {
	if b.slots == nil {
		b.slots = newSlots()
	}
	b.Datagrams = b.Datagrams[:0]
	r.ahead.reset()
	for {
		full, err := r.receive(b.slots)
		b.Full = full
		if err != nil && len(r.ahead.arrivals) == 0 {
			return err // After any input, a lasting error comes again in the next read.
		}
		if !full || !r.ahead.makeRoom(&b.spill) {
			break
		}
	}
	b.Datagrams = r.ahead.appendDatagrams(b.Datagrams)
	return nil
}

// receive adds what one system call gives to r.ahead, and reports whether more may be waiting.
func (r *socketReader) receive(slots *slots) (full bool, err error) {
	want := min(r.want, readSlots-(r.ahead.datagrams+maxSegments-1)/maxSegments)
	received, errno := r.fd.Call(unix.SYS_RECVMMSG, unsafe.Pointer(&slots.messages), want)
	switch errno {
	case 0:
	case unix.EAGAIN:
		return false, nil
	case rawfd.Closed:
		return false, net.ErrClosed
	default:
		return false, os.NewSyscallError("recvmmsg", errno)
	}
	full = received == want
	// Growing by steps keeps one short message from undoing the limit.
	r.want = min(r.want+1, readSlots)
	for i := range received {
		m := &slots.messages[i]
		e := &slots.envelopes[i]
		data := slots.data[i*slotSize:][:m.size]
		path, segment := e.open(m)
		if remote := path.Remote.Addr(); remote.Is6() && e.address.Scope_id != 0 {
			path.Remote = netip.AddrPortFrom(remote.WithZone(r.zone(e.address.Scope_id)), path.Remote.Port())
		}
		r.want = min(r.want, readBytes/max(len(data), 1))
		if segment > 0 {
			r.want = min(r.want, max(readDatagrams*segment/max(len(data), 1), 1))
		}
		r.ahead.add(data, segment, path)
		e.attach(m)
	}
	return full, nil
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
