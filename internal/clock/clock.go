// Package clock keeps the time of sessions and timers, and the time of day for timestamps.
package clock

import "time"

// A Clock tells the time, and has one alarm.
type Clock interface {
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
