package tun

import (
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
	// Sleep, if not nil, is called in place of a poll(2) without a time limit. It may return early.
	Sleep func(fds []unix.PollFd)

	bell *rawfd.Bell
	fds  []unix.PollFd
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
		p.fds = append(p.fds, unix.PollFd{Fd: fd, Events: unix.POLLIN})
		wait = wait && fd >= 0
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
func (p *Poller) poll(wait bool) {
	switch {
	case !wait:
		var now unix.Timespec
		_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&p.fds[0])), uintptr(len(p.fds)), uintptr(unsafe.Pointer(&now)), 0, 0, 0)
	case p.Sleep != nil:
		p.Sleep(p.fds)
	default:
		_, _ = unix.Ppoll(p.fds, nil, nil)
	}
}

// Wake ends the present Poll, or else the next. Any goroutine may call it.
func (p *Poller) Wake() { p.bell.Ring() }

// Close must not be called during a Poll.
func (p *Poller) Close() error { return p.bell.Close() }
