package clock

import (
	"testing"
	"time"
)

func TestAClockRingsUntilClosed(t *testing.T) {
	system, err := System()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []Clock{system, Portable()} {
		at := c.Elapsed() + time.Millisecond
		c.SetAlarm(at)
		if !c.Wait() || c.Elapsed() < at {
			t.Errorf("%T did not ring at its time", c)
		}
		go c.Close()
		if c.Wait() {
			t.Errorf("%T rang once closed", c)
		}
	}
}

func TestThePortableClockCountsASuspension(t *testing.T) {
	wall := time.Unix(1e9, 0)
	c := newPortable(func() (time.Time, time.Duration) { return wall, time.Minute })
	defer c.Close()
	c.SetAlarm(time.Hour)
	for _, jump := range []time.Duration{time.Hour, -2 * time.Hour} {
		wall = wall.Add(jump)
		if got := c.Elapsed(); got != time.Hour+time.Minute {
			t.Errorf("after a jump of %v it shows %v", jump, got)
		}
	}
	if !c.Wait() {
		t.Error("the alarm is lost")
	}
}

// A setClock shows what it is set to.
type setClock struct {
	Clock
	elapsed time.Duration
	wall    time.Time
}

func (c *setClock) Elapsed() time.Duration { return c.elapsed }
func (c *setClock) Wall() time.Time        { return c.wall }

func TestStampsOnlyRise(t *testing.T) {
	c := &setClock{elapsed: time.Hour, wall: time.Unix(1e9, 0)}
	last := c.wall.Add(time.Hour) // of an earlier run
	var heard time.Time
	stamps := NewStamps(c, last, func(stamp time.Time) { heard = stamp })
	for _, jump := range []time.Duration{0, -time.Hour, time.Second} {
		c.elapsed += time.Second
		c.wall = c.wall.Add(jump)
		stamp := stamps.Now()
		if !stamp.After(last) || stamp.Sub(last) > 2*time.Second || heard != stamp || stamp.Nanosecond()%int(StampStep) != 0 {
			t.Errorf("after a jump of %v, %v follows %v, and %v was heard", jump, stamp, last, heard)
		}
		last = stamp
	}
}
