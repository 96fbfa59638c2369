package datapath

import "sync/atomic"

const (
	// maxWidth is the most goroutines that work on one source. Its serial stages could not feed more.
	maxWidth = 6
	// spareBatches is how many batches of a source may be in flight beyond one for each goroutine.
	spareBatches = 2
)

// Cores is the processors that some pools share.
type Cores struct {
	// Count is their number.
	Count int
	// Released, if not nil, is called when a pool has given up its buffers after a burst. It must not block.
	Released func()

	claimed atomic.Int32 // by pools with a backlog
}

// width returns the most goroutines that one pipeline can use.
func (c *Cores) width() int { return min(c.Count, maxWidth) }

func (c *Cores) unclaimed() int { return c.Count - int(c.claimed.Load()) }

func (c *Cores) released() {
	if c.Released != nil {
		c.Released()
	}
}
