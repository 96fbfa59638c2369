// Package rawfd does I/O on a non-blocking descriptor outside Go's network poller.
//
// The poller wakes one thread to learn of a packet and often a second to take
// over the polling, and it is woken again whenever a sent datagram leaves the
// socket's buffer. Here the reader's own thread sleeps in ppoll, so a packet
// costs one wake-up. Calls that cannot sleep bypass the Go scheduler.
package rawfd

import (
	"encoding/binary"
	"os"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Closed is the result of every call on an FD that is closed.
const Closed = unix.EBADF

// An FD is a descriptor that one goroutine may close while others use it.
type FD struct {
	fd      int
	closing int // an eventfd that Close makes readable
	closed  atomic.Bool
	inUse   sync.RWMutex
}

// New takes over fd, even if it fails.
func New(fd int) (*FD, error) {
	if err := unix.SetNonblock(fd, true); err != nil {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("fcntl", err)
	}
	closing, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	if err != nil {
		_ = unix.Close(fd)
		return nil, os.NewSyscallError("eventfd", err)
	}
	return &FD{fd: fd, closing: closing}, nil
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

// Wait sleeps until the descriptor is ready for events (unix.POLLIN or
// unix.POLLOUT), has failed or is closed. The next Call tells which. It may
// return early.
func (f *FD) Wait(events int16) {
	f.inUse.RLock()
	defer f.inUse.RUnlock()
	if f.closed.Load() {
		return
	}
	fds := [...]unix.PollFd{{Fd: int32(f.fd), Events: events}, {Fd: int32(f.closing), Events: unix.POLLIN}}
	_, _ = unix.Ppoll(fds[:], nil, nil)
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
	// Adding 1 to an eventfd that holds 0 cannot fail.
	_, _ = unix.Write(f.closing, binary.NativeEndian.AppendUint64(nil, 1))
	f.inUse.Lock()
	defer f.inUse.Unlock()
	_ = unix.Close(f.closing)
	return os.NewSyscallError("close", unix.Close(f.fd))
}

// Iovec describes b to the kernel.
func Iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
