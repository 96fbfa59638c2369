package tun

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"autotam/tun/internal/rawfd"
)

// A Source is a Queue or a Socket, as a Poller sees it.
type Source struct {
	// Ready means that the last Poll found input or an error for a Read.
	Ready bool

	fd *rawfd.FD
}

// A Poller lets one goroutine wait for several sources.
type Poller struct {
	bell *rawfd.Bell
	fds  []unix.PollFd

	dozing time.Duration // what is left of doze since the last input
}

// NewPoller returns a poller. It must be closed.
func NewPoller() (*Poller, error) {
	bell, err := rawfd.NewBell()
	if err != nil {
		return nil, err
	}
	return &Poller{bell: bell}, nil
}

// Poll sets Ready in each source. If wait, it first sleeps until one is ready or
// closed, or until Wake; it may also return early. One goroutine at a time may call it.
func (p *Poller) Poll(sources []*Source, wait bool) {
	p.fds = p.fds[:0]
	for _, s := range sources {
		fd := s.fd.Borrow(p.bell)
		p.fds, wait = append(p.fds, unix.PollFd{Fd: fd, Events: unix.POLLIN}), wait && fd >= 0
	}
	p.fds = append(p.fds, unix.PollFd{Fd: p.bell.Borrow(nil), Events: unix.POLLIN})
	p.poll(wait)
	p.bell.Return()
	for i, s := range sources {
		s.Ready = p.fds[i].Revents != 0 || p.fds[i].Fd < 0
		s.fd.Return()
	}
	if p.fds[len(sources)].Revents != 0 {
		p.bell.Silence()
	}
}

// poll leaves no source ready after a failure, such as a signal.
//
// When Go sees a goroutine sleep in a system call, it takes its processor away, and its
// monitor thread then wakes some fifty times in a row. A tunnel with light traffic would
// pay that for every packet. So for a while after any input, the poller dozes in a call
// that Go does not see. Go ends it with a signal when it needs the processor.
func (p *Poller) poll(wait bool) {
	const doze = 250 * time.Millisecond
	var ready int
	switch {
	case !wait:
		ready, _ = p.pollUnseen(0)
	case p.dozing > 0:
		ready, p.dozing = p.pollUnseen(p.dozing)
	default:
		ready, _ = unix.Ppoll(p.fds, nil, nil)
	}
	if ready > 0 {
		p.dozing = doze
	}
}

func (p *Poller) pollUnseen(timeout time.Duration) (ready int, left time.Duration) {
	limit := unix.NsecToTimespec(int64(timeout))
	n, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&p.fds[0])), uintptr(len(p.fds)), uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	return int(n), time.Duration(limit.Nano())
}

// Wake ends the present Poll, or else the next. Any goroutine may call it.
func (p *Poller) Wake() { p.bell.Ring() }

// Close must not be called during a Poll.
func (p *Poller) Close() error { return p.bell.Close() }
