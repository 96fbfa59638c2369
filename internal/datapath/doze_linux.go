package datapath

// When Go sees a goroutine sleep in a system call, it takes its processor away, and its monitor
// thread then wakes some fifty times in a row. A tunnel with light traffic would pay that for
// every packet. So for a while after any input, a poller sleeps in a call that Go does not see.
// Go ends that with a signal when it needs the processor.

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const dozeTime = 250 * time.Millisecond

type dozer struct {
	left time.Duration // of dozeTime, since the last input
}

func (d *dozer) sleep(fds []unix.PollFd) {
	var ready int
	if d.left > 0 {
		ready = d.doze(fds)
	} else {
		ready, _ = unix.Ppoll(fds, nil, nil)
	}
	if ready > 0 {
		d.left = dozeTime
	}
}

func (d *dozer) doze(fds []unix.PollFd) (ready int) {
	limit := unix.NsecToTimespec(int64(d.left))
	n, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&fds[0])), uintptr(len(fds)), uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	d.left = time.Duration(limit.Nano()) // the kernel leaves the rest of the time there
	return int(n)
}
