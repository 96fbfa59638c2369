package clock

import (
	"testing"
	"time"
)

func TestTheSystemClockRingsUntilClosed(t *testing.T) {
	c, err := System()
	if err != nil {
		t.Fatal(err)
	}
	at := c.Elapsed() + time.Millisecond
	c.SetAlarm(at)
	if !c.Wait() || c.Elapsed() < at {
		t.Error("it did not ring at its time")
	}
	go c.Close()
	if c.Wait() {
		t.Error("it rang once closed")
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
