package clock

import (
	"sync"
	"time"
)

// portable is made of Go's own clock, which stands still on most systems while the machine is
// suspended. The time of day does not, so a jump forward in that counts as time that has passed.
// If someone has only set it, sessions end early, which costs a handshake.
type portable struct {
	now    func() (wall time.Time, awake time.Duration)
	timer  *time.Timer
	closed chan struct{}

	mu    sync.Mutex
	wall  time.Time // at the last look
	awake time.Duration
	slept time.Duration
}

// Portable returns a clock that needs nothing of the system. It must be closed.
func Portable() Clock {
	start := time.Now().Add(-time.Second)
	return newPortable(func() (time.Time, time.Duration) {
		now := time.Now()
		return now.Round(0), now.Sub(start)
	})
}

func newPortable(now func() (time.Time, time.Duration)) *portable {
	c := &portable{now: now, timer: time.NewTimer(time.Hour), closed: make(chan struct{})}
	c.timer.Stop()
	c.wall, c.awake = now()
	return c
}

func (c *portable) Elapsed() time.Duration {
	const leastJump = time.Second
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, awake := c.now()
	if jump := wall.Sub(c.wall) - (awake - c.awake); jump >= leastJump {
		c.slept += jump
		c.timer.Reset(0) // the alarm may be overdue
	}
	c.wall = wall
	c.awake = awake
	return awake + c.slept
}

func (*portable) Wall() time.Time { return time.Now() }

func (c *portable) SetAlarm(at time.Duration) {
	if at == 0 {
		c.timer.Stop()
		return
	}
	c.timer.Reset(at - c.Elapsed())
}

func (c *portable) Wait() bool {
	select {
	case <-c.timer.C:
		return true
	case <-c.closed:
		return false
	}
}

func (c *portable) Close() {
	c.timer.Stop()
	close(c.closed)
}
