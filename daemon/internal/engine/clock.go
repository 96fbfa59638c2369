package engine

import (
	"sync"
	"time"
)

// A clock tells the time, and has one alarm.
type clock interface {
	// Elapsed is positive and never goes back. It counts time spent suspended.
	Elapsed() time.Duration
	// Wall is the time of day, which may be set forward or back.
	Wall() time.Time
	// SetAlarm moves the alarm to the given Elapsed time, or turns it off for 0.
	SetAlarm(at time.Duration)
	// Wait returns true when the alarm rings, and false once the clock is closed.
	Wait() bool
	Close()
}

// A stampClock gives the time of day for timestamps. Once it has given one, it follows the wall
// clock forward but not back, since a peer refuses a timestamp that does not rise.
type stampClock struct {
	mu      sync.Mutex
	clock   clock
	stamped func(time.Time) // may be nil
	// earlier is the last timestamp of an earlier run, until this run has given one.
	earlier time.Time
	zero    time.Time // the latest time of day that an Elapsed of 0 has stood for
}

func (s *stampClock) start(c clock, earlier time.Time, stamped func(time.Time)) {
	s.clock = c
	s.earlier = earlier
	s.stamped = stamped
}

func (s *stampClock) now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	wall := s.clock.Wall().Round(0)
	elapsed := s.clock.Elapsed()
	if least := s.earlier.Add(2 * stampStep); wall.Before(least) {
		wall = least
	}
	s.earlier = time.Time{}
	if zero := wall.Add(-elapsed); zero.After(s.zero) {
		s.zero = zero
	}
	t := s.zero.Add(elapsed)
	t = t.Add(-time.Duration(t.Nanosecond()) % stampStep)
	if s.stamped != nil {
		s.stamped(t)
	}
	return t
}
