package engine

import (
	"slices"
	"sync"
)

// A batch is the buffers for one read of a source, and the work on them.
type batch interface {
	// read waits for input, and reports whether more may be waiting.
	read() (backlog bool, err error)
	// begin does what must be in order before the cipher calls. If alone, no other
	// batch is in flight or about to be, so nothing is gained by setting them apart.
	begin(alone bool)
	// crypt makes the cipher calls.
	crypt()
	// finish does what must be in order after them, and writes the results.
	finish()
}

// A pipeline takes the batches of one source through three stages. Reading and
// writing are each done by one goroutine at a time, in the same order. Any number
// may be in the cipher between them.
//
// A goroutine takes its batch through all stages, while the data is in its cache.
// With no backlog that is all there is to it. With one, and a core to spare, it
// wakes another to read the next batch. No goroutine waits for its turn to write:
// it leaves its batch to the writer ahead of it, and reads again.
type pipeline struct {
	newBatch     func() batch
	width        int // its goroutines
	hasSpareCore func() bool

	mu      sync.Mutex
	wanted  sync.Cond
	made    int // batches
	free    []*flight
	flying  []*flight // in the order of their reading
	reading bool
	writing bool
	backlog bool
	err     error
}

type flight struct {
	batch
	crypted bool
}

// serve runs a pipeline until a read fails.
func (s *surroundings) serve(newBatch func() batch) error {
	p := &pipeline{newBatch: newBatch, width: min(s.cores, maxBatches-1), hasSpareCore: s.hasSpareCore}
	p.wanted.L = &p.mu
	var crew sync.WaitGroup
	for range p.width {
		crew.Go(p.work)
	}
	crew.Wait()
	return p.err
}

func (p *pipeline) work() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for f := p.board(); f != nil; f = p.board() {
		if !p.read(f) {
			return
		}
		p.mu.Unlock()
		f.crypt()
		p.mu.Lock()
		f.crypted = true
		p.write()
	}
}

// board waits for the turn to read and a batch to read into. It returns nil once
// a read has failed.
func (p *pipeline) board() *flight {
	for p.err == nil && (p.reading || len(p.free) == 0 && p.made > p.width) {
		p.wanted.Wait()
	}
	if p.err != nil {
		return nil
	}
	p.reading = true
	if len(p.free) == 0 {
		p.made++
		return &flight{batch: p.newBatch()}
	}
	f := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return f
}

func (p *pipeline) read(f *flight) bool {
	alone := len(p.flying) == 0
	p.mu.Unlock()
	backlog, err := f.read()
	backlog = backlog && p.width > 1 && p.hasSpareCore()
	if err == nil {
		f.begin(alone && !backlog)
	}
	p.mu.Lock()
	p.reading, p.backlog = false, backlog
	if p.err = err; err != nil {
		p.wanted.Broadcast()
		return false
	}
	f.crypted = false
	p.flying = append(p.flying, f)
	p.callReader()
	return true
}

// callReader has another goroutine read, if there is a backlog and nobody does.
func (p *pipeline) callReader() {
	if p.backlog && !p.reading {
		p.wanted.Signal()
	}
}

// write finishes the batches whose turn has come, unless another goroutine does.
func (p *pipeline) write() {
	if p.writing {
		return
	}
	p.writing = true
	for ready := p.headReady(); ready; {
		f := p.flying[0]
		p.mu.Unlock()
		f.finish()
		p.mu.Lock()
		p.flying, p.free = slices.Delete(p.flying, 0, 1), append(p.free, f)
		if ready = p.headReady(); ready {
			p.callReader() // It may have been short of a batch.
		}
	}
	p.writing = false
}

func (p *pipeline) headReady() bool { return len(p.flying) > 0 && p.flying[0].crypted }
