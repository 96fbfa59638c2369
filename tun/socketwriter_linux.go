package tun

// Neighbouring datagrams with one path and one size (the last may be shorter)
// form a run, which the kernel carries as a single message and cuts up as late
// as it can. Many messages go in one system call.
//
// The kernel gives the same errors for different causes: EINVAL may mean that
// the source address is gone, or that the segments exceed the path's MTU. So
// when a message fails, its first datagram is tried alone, then without its
// source, and whichever works tells the cause.

import (
	"errors"
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/rawfd"
)

const (
	writeMessages    = 64             // in one system call
	maxRun           = 64             // datagrams; what every kernel takes
	maxRunBytes      = 65535 - 40 - 8 // what fits behind IPv6 and UDP headers
	narrowPaths      = 64             // remembered by each writer
	narrowRetryAfter = 4096           // datagrams sent singly before a run is tried again
)

// A narrowPath is a destination that refused a run. Its datagrams go singly,
// which lets IP fragment them.
type narrowPath struct {
	remote      netip.Addr
	size        int // runs of smaller datagrams may still work
	singlesLeft int
}

// A SocketWriter sends datagrams. Each goroutine needs its own.
type SocketWriter struct {
	// Stalled, if not nil, is called before and after each wait for room in the socket.
	Stalled func(waiting bool)

	socket    *Socket
	waits     bool // for room, in this write
	messages  [writeMessages]message
	envelopes [writeMessages]envelope
	runs      [writeMessages]int // the number of datagrams in each message
	iovecs    [MaxBatch]unix.Iovec

	narrow *[narrowPaths]narrowPath // by hash of the address; nil until one is met
	seed   maphash.Seed
	gone   []Endpoint // the paths whose source this Write found gone
}

// NewWriter returns a writer to s.
func (s *Socket) NewWriter() *SocketWriter {
	return &SocketWriter{socket: s, seed: maphash.MakeSeed()}
}

// Write sends datagrams in order, and waits if the socket's buffer is full. It
// is fastest when those with one path are neighbours, also in memory.
//
// A datagram that fails does not stop the others. The error joins the first
// such failure and a [SourceGoneError] for each path that has lost its source;
// see [SourcesGone]. Once the socket is closed, it is [net.ErrClosed].
func (w *SocketWriter) Write(datagrams []Datagram) error {
	w.waits = true
	_, err := w.write(datagrams)
	return err
}

// TryWrite is Write, but stops at the first datagram for which the socket's buffer has no room. It
// returns that one and all after it.
func (w *SocketWriter) TryWrite(datagrams []Datagram) (rest []Datagram, err error) {
	w.waits = false
	return w.write(datagrams)
}

func (w *SocketWriter) write(datagrams []Datagram) (rest []Datagram, failure error) {
	w.gone = w.gone[:0]
	for full := false; len(datagrams) > 0 && !full; {
		sent, errno := w.send(w.pack(datagrams))
		for _, run := range w.runs[:sent] {
			datagrams = datagrams[run:]
		}
		if errno == 0 {
			continue
		}
		run := datagrams[:w.runs[sent]]
		errno = w.rescue(run, errno)
		switch {
		case errno == 0:
			run = run[:1]
		case errno == unix.EAGAIN:
			run = nil
			full = true
		case errno == rawfd.Closed:
			return nil, net.ErrClosed
		case failure == nil:
			failure = fmt.Errorf("sending to %v: %w", run[0].Path.Remote, errno)
		}
		datagrams = datagrams[len(run):]
	}
	for _, path := range w.gone {
		failure = errors.Join(failure, &SourceGoneError{Path: path})
	}
	return datagrams, failure
}

// pack fills messages from the start of datagrams and returns how many.
func (w *SocketWriter) pack(datagrams []Datagram) (count int) {
	datagrams = datagrams[:min(len(datagrams), len(w.iovecs))]
	iovecs := w.iovecs[:0]
	for ; count < writeMessages && len(datagrams) > 0; count++ {
		run := datagrams[:w.runLength(datagrams)]
		datagrams = datagrams[len(run):]

		first := len(iovecs)
		iovecs = append(iovecs, rawfd.Iovec(run[0].Data))
		segment := 0
		for i := 1; i < len(run); i++ {
			segment = len(run[0].Data)
			last := &iovecs[len(iovecs)-1]
			data := run[i].Data
			if uintptr(unsafe.Pointer(last.Base))+uintptr(last.Len) == uintptr(unsafe.Pointer(&data[0])) {
				last.SetLen(int(last.Len) + len(data))
			} else {
				iovecs = append(iovecs, rawfd.Iovec(data))
			}
		}
		path := run[0].Path
		if slices.Contains(w.gone, path) {
			path = Endpoint{Remote: path.Remote}
		}
		m := &w.messages[count]
		m.header.Iov = &iovecs[first]
		m.header.SetIovlen(len(iovecs) - first)
		w.envelopes[count].seal(m, &path, w.scope(&path), segment)
		if !path.Remote.IsValid() {
			m.header.Name = nil // To the kernel, zeros mean this host.
			m.header.Namelen = 0
		}
		w.runs[count] = len(run)
	}
	return count
}

// runLength returns how many datagrams, from the first on, can be one message.
func (w *SocketWriter) runLength(datagrams []Datagram) int {
	path := &datagrams[0].Path
	size := len(datagrams[0].Data)
	if !w.socket.gso || len(datagrams) == 1 {
		return 1
	}
	if w.narrow != nil {
		if p := w.narrowSlot(path); p.remote == path.Remote.Addr() && size >= p.size && p.singlesLeft > 0 {
			p.singlesLeft--
			return 1
		}
	}
	n := 1
	total := size
	for n < min(len(datagrams), maxRun) {
		next := len(datagrams[n].Data)
		total += next
		if next == 0 || next > size || total > maxRunBytes || datagrams[n].Path != *path {
			break
		}
		n++
		if next < size {
			break
		}
	}
	return n
}

func (w *SocketWriter) narrowSlot(path *Endpoint) *narrowPath {
	return &w.narrow[maphash.Comparable(w.seed, path.Remote.Addr().As16())%narrowPaths]
}

// scope returns the index of the interface that a link-local path is on, or 0.
func (w *SocketWriter) scope(path *Endpoint) uint32 {
	remote := path.Remote.Addr()
	if path.Interface != 0 && (remote.IsLinkLocalUnicast() || path.Local.Is6() && path.Local.IsLinkLocalUnicast()) {
		return uint32(path.Interface)
	}
	zone := remote.Zone()
	if zone == "" {
		return 0
	}
	// Not cached: an interface may come back under a new index, and a path has
	// its Interface from the first reply on.
	link, err := unix.NewIfreq(zone)
	if err == nil && w.socket.fd.Control(func(fd int) error { return unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, link) }) == nil {
		return link.Uint32()
	}
	if index, err := strconv.ParseUint(zone, 10, 31); err == nil {
		return uint32(index)
	}
	return 1<<31 - 1 // No such interface. With 0 the kernel would pick one.
}

// send sends the first count messages, up to one that fails.
func (w *SocketWriter) send(count int) (sent int, errno unix.Errno) {
	for sent < count {
		n, errno := w.socket.fd.Call(unix.SYS_SENDMMSG, unsafe.Pointer(&w.messages[sent]), count-sent)
		switch {
		case errno == 0:
			sent += n
		case errno == unix.EAGAIN && w.waits:
			w.awaitRoom()
		default:
			return sent, errno
		}
	}
	return sent, 0
}

func (w *SocketWriter) awaitRoom() {
	if w.Stalled != nil {
		w.Stalled(true)
		defer w.Stalled(false)
	}
	w.socket.fd.WaitWritable()
}

// rescue tries other ways to send the first datagram of a run that failed with
// errno. If one works, it returns 0 and pack uses that way for the rest.
func (w *SocketWriter) rescue(run []Datagram, errno unix.Errno) unix.Errno {
	path := &run[0].Path
	if len(run) > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE) {
		size := len(run[0].Data)
		if errno == unix.EIO { // The route's device or IPsec policy takes no run at all.
			size = 0
		}
		_, errno = w.send(w.pack(run[:1]))
		if errno == 0 {
			if w.narrow == nil {
				w.narrow = new([narrowPaths]narrowPath)
			}
			*w.narrowSlot(path) = narrowPath{remote: path.Remote.Addr(), size: size, singlesLeft: narrowRetryAfter}
		}
	}
	sourceSuspect := errno == unix.EINVAL || errno == unix.ENETUNREACH || errno == unix.EADDRNOTAVAIL || errno == unix.ENODEV
	if sourceSuspect && path.Local.IsValid() && !slices.Contains(w.gone, *path) {
		w.gone = append(w.gone, *path)
		_, errno = w.send(w.pack(run[:1]))
		if errno != 0 {
			w.gone = w.gone[:len(w.gone)-1]
		}
	}
	return errno
}
