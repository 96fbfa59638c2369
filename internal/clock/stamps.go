package clock

import (
	"sync"
	"time"
)

// StampStep is coarse, so that a timestamp says little about our clock.
const StampStep = 1 << 24 * time.Nanosecond

// Stamps gives the time of day for timestamps. Once it has given one, it follows the wall
// clock forward but not back, since a peer refuses a timestamp that does not rise.
type Stamps struct {
	mu      sync.Mutex
	clock   Clock
	stamped func(time.Time) // may be nil
	// earlier is the last timestamp of an earlier run, until this run has given one.
	earlier time.Time
	zero    time.Time // the latest time of day that an Elapsed of 0 has stood for
}

// NewStamps returns timestamps that come after earlier. stamped, if not nil, hears of each.
func NewStamps(c Clock, earlier time.Time, stamped func(time.Time)) *Stamps {
	return &Stamps{clock: c, earlier: earlier, stamped: stamped}
}

// Now returns the next timestamp.
func (s *Stamps) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	wall := s.clock.Wall().Round(0)
	elapsed := s.clock.Elapsed()
	if least := s.earlier.Add(2 * StampStep); wall.Before(least) {
		wall = least
	}
	s.earlier = time.Time{}
	if zero := wall.Add(-elapsed); zero.After(s.zero) {
		s.zero = zero
	}
	t := s.zero.Add(elapsed)
	t = t.Add(-time.Duration(t.Nanosecond()) % StampStep)
	if s.stamped != nil {
		s.stamped(t)
	}
	return t
}
