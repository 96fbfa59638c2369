package datapath

import "slices"

// A Bell is a Poller for inputs that know by themselves whether they are ready. Whoever makes one
// ready must then call Wake.
type Bell chan struct{}

// NewBell returns a bell that has not rung.
func NewBell() Bell { return make(Bell, 1) }

// Poll implements Poller.
func (b Bell) Poll(inputs []Input, wait bool) {
	if wait && !slices.ContainsFunc(inputs, Input.Ready) {
		<-b
	}
}

// Wake implements Poller.
func (b Bell) Wake() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// Close implements Poller. The bell can still be used.
func (Bell) Close() error { return nil }
