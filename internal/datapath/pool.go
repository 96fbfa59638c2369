// Package datapath runs batches on cores, in order. It knows nothing of what they hold.
//
// A Pool serves a few sources, each through a pipeline. Pools share no lock, so a host that has one
// for each core scales with its peers. One busy source can borrow the cores that other pools leave idle.
//
// Every trick that is played on the schedulers of Go or of the kernel is here too; see [Tricks].
package datapath

import (
	"slices"
	"sync"
	"time"
)

// calmTime is how long a pool must go without a backlog before it gives up its buffers.
const calmTime = 2 * time.Second

// An Input is a source, as a Poller sees it.
type Input interface {
	// Ready reports whether the last Poll has found something to read, or an error.
	Ready() bool
}

// A Poller lets one goroutine wait for several inputs.
type Poller interface {
	// Poll looks at the inputs. If wait, it first sleeps until one is ready, or until Wake. It may return early.
	Poll(inputs []Input, wait bool)
	// Wake ends the present Poll, or else the next. Any goroutine may call it.
	Wake()
	Close() error
}

// A Pool is the goroutines that serve some pipelines, in rounds of one batch each.
//
// Mostly it is one goroutine, so that a packet and its answer, or data and its
// acknowledgements, never wake a second thread. More are started for backlogs, and leave
// when they find nothing to do. Only the last one ever waits for input.
type Pool struct {
	cores     *Cores
	newPoller func() (Poller, error)

	mu        sync.Mutex
	pipelines []*pipeline
	turn      int // the first of them that has not had one in this round
	working   int // goroutines
	claimed   int // cores, which is none without a backlog

	poller Poller // nil while there is no work to come
	polled []*pipeline
	inputs []Input // of those
	asleep bool    // the last goroutine is in Poll

	calm     *time.Timer // nil unless there has been a burst
	hadBurst bool        // since that was set
}

// NewPool returns a pool that has no goroutine until it has a source.
func (c *Cores) NewPool(newPoller func() (Poller, error)) *Pool {
	return &Pool{cores: c, newPoller: newPoller}
}

// Serve works on the batches of a source until a Read fails, and returns that error.
func (p *Pool) Serve(input Input, newBatch func() Batch) error {
	line := &pipeline{pool: p, input: input, newBatch: newBatch, ended: make(chan struct{})}
	if err := p.add(line); err != nil {
		return err
	}
	<-line.ended
	return line.err
}

func (p *Pool) add(line *pipeline) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.poller == nil {
		poller, err := p.newPoller()
		if err != nil {
			return err
		}
		p.poller = poller
	}
	p.pipelines = append(p.pipelines, line)
	p.grow()
	p.wake()
	return nil
}

func (p *Pool) demand() (goroutines int) {
	for _, line := range p.pipelines {
		goroutines += line.demand()
	}
	return goroutines
}

// wanted returns how many goroutines there should be.
func (p *Pool) wanted() int {
	demand := p.demand()
	if demand <= 1 {
		return 1
	}
	return max(min(demand, p.cores.unclaimed()+p.claimed), 1)
}

// grow starts another goroutine if one is wanted.
func (p *Pool) grow() {
	if p.working < p.wanted() {
		p.working++
		go p.work()
	}
	p.updateClaim()
}

// updateClaim tells the other pools how many cores this one keeps busy.
func (p *Pool) updateClaim() {
	claim := min(p.working, p.demand())
	if claim != p.claimed {
		p.cores.claimed.Add(int32(claim - p.claimed))
		p.claimed = claim
	}
}

// wake has a sleeping goroutine look at the pipelines again.
func (p *Pool) wake() {
	if p.asleep {
		p.poller.Wake()
	}
}

func (p *Pool) work() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for line := p.next(); line != nil; line = p.next() {
		line.advance()
		if i := slices.Index(p.pipelines, line); i >= 0 && line.isOver() {
			p.pipelines = slices.Delete(p.pipelines, i, i+1)
			close(line.ended)
		}
	}
	p.wake()
	p.working--
	p.updateClaim()
	if p.working == 0 {
		p.stop()
	}
}

func (p *Pool) stop() {
	_ = p.poller.Close()
	p.poller = nil
	p.polled = nil
	if p.calm != nil {
		p.calm.Stop()
		p.calm = nil
	}
}

// next returns a pipeline that has work, or nil if this goroutine is not needed.
func (p *Pool) next() *pipeline {
	for len(p.pipelines) > 0 && !p.asleep && p.working <= p.wanted() {
		for p.turn < len(p.pipelines) {
			line := p.pipelines[p.turn]
			p.turn++
			if line.hasWork() {
				return line
			}
		}
		p.turn = 0
		p.poll()
		if p.working > 1 && !p.hasWork() {
			break
		}
	}
	return nil
}

func (p *Pool) hasWork() bool { return slices.ContainsFunc(p.pipelines, (*pipeline).hasWork) }

// poll asks about the sources that have run dry, and waits if that is all there is to do.
func (p *Pool) poll() {
	p.polled = p.polled[:0]
	p.inputs = p.inputs[:0]
	for _, line := range p.pipelines {
		if line.needsPoll() {
			p.polled = append(p.polled, line)
			p.inputs = append(p.inputs, line.input)
		}
	}
	if p.working == 1 && !p.hasWork() {
		p.asleep = true
		p.mu.Unlock()
		p.poller.Poll(p.inputs, true)
		p.mu.Lock()
		p.asleep = false
	} else if len(p.inputs) > 0 {
		p.poller.Poll(p.inputs, false)
	}
	for _, line := range p.polled {
		line.hasInput = line.input.Ready()
	}
}

// noteBurst has the batches, which grow with a backlog, given up once it is over.
func (p *Pool) noteBurst() {
	p.hadBurst = true
	if p.calm == nil {
		p.hadBurst = false
		p.calm = time.AfterFunc(calmTime, p.shrink)
	}
}

func (p *Pool) shrink() {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.calm == nil:
	case p.hadBurst:
		p.hadBurst = false
		p.calm.Reset(calmTime)
	default:
		p.calm = nil
		for _, line := range p.pipelines {
			line.free = nil
		}
		p.cores.released()
	}
}
