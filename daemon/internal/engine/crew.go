package engine

import (
	"runtime"
	"slices"
	"sync"

	"autotam/tun"
)

// A poller is a tun.Poller, or a simulation's.
type poller interface {
	Poll(sources []*tun.Source, wait bool)
	Wake()
	Close() error
}

// A crew is the goroutines that serve all pipelines, in rounds of one batch each.
//
// Mostly it is one goroutine, so that a packet and its answer, or data and its
// acknowledgements, never wake a second thread. More are started for backlogs, and leave
// when they find nothing to do. Only the last one ever waits for input.
type crew struct {
	*surroundings

	mu        sync.Mutex
	pipelines []*pipeline
	turn      int // the first of them that has not had one in this round
	working   int // goroutines, but for those that wait to write

	poller  poller // nil while there is no work to come
	polled  []*pipeline
	sources []*tun.Source // of those
	asleep  bool          // the last goroutine is in Poll
}

// ClaimCores returns the number of cores that the process may use, and has Go run one
// more goroutine than that at once. Go counts a goroutine that dozes in a Poller as
// running, which would keep a core from the handshakes. It is for one call in a process.
func ClaimCores() int {
	cores := runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(cores + 1)
	return cores
}

// serve works on the batches of a source until a read fails.
func (c *crew) serve(source *tun.Source, newBatch func() batch) error {
	p := &pipeline{crew: c, source: source, newBatch: newBatch, ended: make(chan struct{})}
	if err := c.add(p); err != nil {
		return err
	}
	<-p.ended
	return p.err
}

func (c *crew) add(p *pipeline) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.poller == nil {
		poller, err := c.newPoller()
		if err != nil {
			return err
		}
		c.poller = poller
	}
	c.pipelines = append(c.pipelines, p)
	c.recruit()
	c.rouse()
	return nil
}

// width returns the most goroutines that one pipeline can use.
func (c *crew) width() int { return min(c.cores, maxBatches-spareBatches) }

// wanted returns how many goroutines there should be.
func (c *crew) wanted() int {
	demand := 0
	for _, p := range c.pipelines {
		demand += p.demand()
	}
	return max(min(demand, c.cores), 1)
}

func (c *crew) recruit() {
	if c.working < c.wanted() {
		c.working++
		go c.work()
	}
}

// rouse has a sleeping goroutine look at the pipelines again.
func (c *crew) rouse() {
	if c.asleep {
		c.poller.Wake()
	}
}

// stalled is told when a goroutine of the crew begins and ceases to wait for room in the
// socket. A slow uplink must not hold up what is received, so another takes its place.
func (c *crew) stalled(waiting bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !waiting {
		c.working++
	} else if c.working--; c.working == 0 {
		c.recruit()
	}
}

func (c *crew) work() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for p := c.next(); p != nil; p = c.next() {
		p.advance()
		if i := slices.Index(c.pipelines, p); i >= 0 && p.isOver() {
			c.pipelines = slices.Delete(c.pipelines, i, i+1)
			close(p.ended)
		}
	}
	c.rouse()
	c.working--
	if c.working == 0 {
		_ = c.poller.Close()
		c.poller = nil
	}
}

// next returns a pipeline that has work, or nil if this goroutine is not needed.
func (c *crew) next() *pipeline {
	for len(c.pipelines) > 0 && !c.asleep && c.working <= c.wanted() {
		for c.turn < len(c.pipelines) {
			p := c.pipelines[c.turn]
			c.turn++
			if p.hasWork() {
				return p
			}
		}
		c.turn = 0
		c.poll()
		if c.working > 1 && !c.hasWork() {
			break
		}
	}
	return nil
}

func (c *crew) hasWork() bool { return slices.ContainsFunc(c.pipelines, (*pipeline).hasWork) }

// poll asks about the sources that have run dry, and waits if that is all there is to do.
func (c *crew) poll() {
	c.polled = c.polled[:0]
	c.sources = c.sources[:0]
	for _, p := range c.pipelines {
		if p.needsPoll() {
			c.polled = append(c.polled, p)
			c.sources = append(c.sources, p.source)
		}
	}
	if c.working == 1 && !c.hasWork() {
		c.asleep = true
		c.mu.Unlock()
		c.poller.Poll(c.sources, true)
		c.mu.Lock()
		c.asleep = false
	} else if len(c.sources) > 0 {
		c.poller.Poll(c.sources, false)
	}
	for _, p := range c.polled {
		p.hasInput = p.source.Ready
	}
}
