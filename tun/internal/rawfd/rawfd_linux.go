// Package rawfd does I/O on non-blocking descriptors, apart from Go's network poller.
//
// That poller hears of all that happens to a descriptor, so it would wake a thread for
// each packet that arrives while the reader is busy, and for each datagram that leaves
// a socket's buffer. Calls that cannot sleep also bypass the Go scheduler.
package rawfd

import (
	"os"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Closed is the result of every call on an FD that is closed.
const Closed = unix.EBADF

// longestWriteWait, in milliseconds, is the longest that a waiting writer delays Close.
const longestWriteWait = 50

// An FD is a descriptor that one goroutine may close while others use it.
type FD struct {
	fd      int
	closed  atomic.Bool
	inUse   sync.RWMutex
	sleeper atomic.Pointer[Bell] // of whoever has borrowed fd
}

// New takes over fd, which must not block.
func New(fd int) *FD { return &FD{fd: fd} }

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

// Borrow returns the descriptor, or -1 if it is closed, to one sleeper at a time.
// Close rings the bell, and then waits for Return.
func (f *FD) Borrow(bell *Bell) int32 {
	f.inUse.RLock()
	f.sleeper.Store(bell)
	if f.closed.Load() {
		return -1
	}
	return int32(f.fd)
}

// Return must follow each Borrow.
func (f *FD) Return() {
	f.sleeper.Store(nil)
	f.inUse.RUnlock()
}

// WaitWritable sleeps until a write is worth another try.
func (f *FD) WaitWritable() {
	_ = f.Control(func(fd int) error {
		fds := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
		_, err := unix.Poll(fds[:], longestWriteWait)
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

// IsClosed reports whether Close has been called.
func (f *FD) IsClosed() bool { return f.closed.Load() }

// Close returns once the descriptor is released. Closing again does nothing.
func (f *FD) Close() error {
	if f.closed.Swap(true) {
		return nil
	}
	if bell := f.sleeper.Load(); bell != nil {
		bell.Ring()
	}
	f.inUse.Lock()
	defer f.inUse.Unlock()
	return os.NewSyscallError("close", unix.Close(f.fd))
}

// A Bell is a descriptor that is readable from Ring until Silence.
type Bell struct{ FD }

// NewBell returns a silent bell. It must be closed.
func NewBell() (*Bell, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	return &Bell{FD{fd: fd}}, nil
}

// Ring does nothing to a closed bell.
func (b *Bell) Ring() { b.exchange(unix.SYS_WRITE) }

// Silence undoes every Ring so far.
func (b *Bell) Silence() { b.exchange(unix.SYS_READ) }

func (b *Bell) exchange(trap uintptr) {
	count := uint64(1)
	_, _ = b.Call(trap, unsafe.Pointer(&count), int(unsafe.Sizeof(count)))
}

// Iovec describes b to the kernel.
func Iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(b)}
	v.SetLen(len(b))
	return v
}
