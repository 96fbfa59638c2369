package engine

import (
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A crowding tells whether the machine has a core to spare. On one that has none,
// another goroutine only adds hand-overs.
//
// The sign is how often the kernel takes a core away from us, which it hardly does
// while another is idle. Unlike the load average, that also holds in a container.
type crowding struct {
	mu       sync.Mutex
	spare    bool
	until    time.Time
	used     time.Duration
	switches int64
}

func (c *crowding) hasSpareCore() bool {
	const (
		undisturbed = 5 * time.Millisecond // of our processor time, on average
		whileSpare  = 50 * time.Millisecond
		whileBusy   = 250 * time.Millisecond
	)
	c.mu.Lock()
	defer c.mu.Unlock()
	var usage unix.Rusage
	if time.Until(c.until) > 0 || unix.Getrusage(unix.RUSAGE_SELF, &usage) != nil {
		return c.spare
	}
	used := time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	switches := int64(usage.Nivcsw) //nolint:unconvert // 32 bits on some machines
	c.spare = c.until.IsZero() || time.Duration(switches-c.switches)*undisturbed <= used-c.used
	c.used = used
	c.switches = switches
	c.until = time.Now().Add(whileBusy)
	if c.spare {
		c.until = time.Now().Add(whileSpare)
	}
	return c.spare
}
