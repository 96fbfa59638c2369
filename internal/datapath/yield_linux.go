package datapath

import (
	"time"

	"golang.org/x/sys/unix"
)

// NewAfterBurst returns what one writer to a device should do after a burst of UDP, which may be nil.
//
// UDP has no flow control, so the next burst would overflow the receiver's socket. The writer lets
// the receiver run first, if that waits for this core. Some other program may take the core
// instead, so the writer then keeps it for a third of the time that it was away.
func (t Tricks) NewAfterBurst() func() {
	if !t.Yield {
		return nil
	}
	var notBefore time.Time
	return func() {
		start := time.Now()
		if start.After(notBefore) {
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
			notBefore = start.Add(time.Since(start) * 4 / 3)
		}
	}
}
