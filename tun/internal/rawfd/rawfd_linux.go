// Package rawfd does I/O on a non-blocking descriptor with few wake-ups.
//
// Go's network poller is the cheapest place to sleep: a thread that sleeps in a
// system call of its own keeps the runtime's monitor thread ticking. But the
// poller hears of all that happens to a descriptor, so it would be woken by
// each packet that arrives while the reader is busy, and by each datagram that
// leaves a socket's buffer. So the poller is given only a private epoll
// instance, in which the descriptor is armed for one event when the reader has
// run dry. Calls that cannot sleep bypass the Go scheduler.
package rawfd

import (
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Closed is the result of every call on an FD that is closed.
const Closed = unix.EBADF

// writePatience, in milliseconds, is the longest that a waiting writer delays Close.
const writePatience = 50

// An FD is a descriptor that one goroutine may close while others use it.
type FD struct {
	fd     int
	closed atomic.Bool
	inUse  sync.RWMutex

	epoll  *os.File
	poller syscall.RawConn    // of epoll
	ready  func(uintptr) bool // f.advance, bound once
	armed  bool
	added  bool       // to epoll
	failed unix.Errno // to arm
}

// New takes over fd, even if it fails.
func New(fd int) (*FD, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	if err = unix.SetNonblock(fd, true); err == nil {
		err = unix.SetNonblock(epoll, true)
	}
	f := &FD{fd: fd, epoll: os.NewFile(uintptr(epoll), "epoll")}
	f.ready = f.advance
	if err == nil {
		f.poller, err = f.epoll.SyscallConn()
	}
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return f, nil
}

// Call makes the system call trap(fd, p, n, 0, 0), which must not sleep.
func (f *FD) Call(trap uintptr, p unsafe.Pointer, n int) (int, unix.Errno) {
	f.inUse.RLock()
	defer f.inUse.RUnlock()
	for !f.closed.Load() {
		result, _, errno := unix.RawSyscall6(trap, uintptr(f.fd), uintptr(p), uintptr(n), 0, 0, 0)
		if errno != unix.EINTR {
			return int(result), errno
		}
	}
	return 0, Closed
}

// WaitReadable sleeps until a read has something to tell. Only one goroutine
// may call it.
func (f *FD) WaitReadable() unix.Errno {
	if err := f.poller.Read(f.ready); err == nil {
		return f.failed
	}
	if f.closed.Load() {
		return Closed
	}
	return unix.ENOMEM // The poller had no room for the epoll instance.
}

// advance arms the descriptor, or reports whether its event has come. Taking
// the event disarms it, so that the next one is a new edge to the poller.
func (f *FD) advance(epoll uintptr) bool {
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
	if f.armed {
		n, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, epoll, uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0)
		f.armed = n != 1
		return !f.armed
	}
	op := uintptr(unix.EPOLL_CTL_ADD)
	if f.added {
		op = unix.EPOLL_CTL_MOD
	}
	_, _, f.failed = unix.RawSyscall6(unix.SYS_EPOLL_CTL, epoll, op, uintptr(f.fd), uintptr(unsafe.Pointer(&event)), 0, 0)
	f.armed = f.failed == 0
	f.added = f.added || f.armed
	return !f.armed
}

// WaitWritable sleeps until a write is worth another try.
func (f *FD) WaitWritable() {
	_ = f.Control(func(fd int) error {
		fds := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
		_, err := unix.Poll(fds[:], writePatience)
		return err
	})
}

// Control runs use while the descriptor is sure to stay open.
func (f *FD) Control(use func(fd int) error) error {
	f.inUse.RLock()
	defer f.inUse.RUnlock()
	if f.closed.Load() {
		return Closed
	}
	return use(f.fd)
}

// Close wakes all who wait, and returns once the descriptor is released.
// Closing again does nothing.
func (f *FD) Close() error {
	if f.closed.Swap(true) {
		return nil
	}
	_ = f.epoll.Close() // This waits for advance to return.
	f.inUse.Lock()
	defer f.inUse.Unlock()
	return os.NewSyscallError("close", unix.Close(f.fd))
}

// Iovec describes b to the kernel.
func Iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
