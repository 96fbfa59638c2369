package datapath

import "slices"

// A Batch is the buffers for one read of a source, and the work on them.
type Batch interface {
	// Read takes what input there is, and does what must be in order before Process. It reports
	// whether more may be waiting.
	Read() (backlog bool, err error)
	// Process does the work that needs no order, which should be most of it.
	Process()
	// Write does what must be in order after that, and writes the results.
	Write()
}

// A pipeline takes the batches of one source through their three stages. Reading and writing
// are each done by one goroutine at a time, in the same order. Any number may be between them.
//
// With no backlog, one goroutine takes a batch through all stages, while the data is
// in its cache. With one, and a core that no other pool needs, others join in. Waking a core takes about
// as long as a batch does, so nobody waits for a turn: the reader keeps a batch ready
// for whoever finds it reading, and the writer takes on those that others finish.
//
// The methods need the pool's mutex, and release it for the stages.
type pipeline struct {
	pool     *Pool
	input    Input
	newBatch func() Batch
	ended    chan struct{}
	err      error // of a read

	free     []*slot
	inFlight []*slot // in the order of their reading
	ready    int     // how many at the end of inFlight wait to be processed

	hasInput bool // or may have
	backlog  bool // the last read left some
	reading  bool
	writing  bool
}

type slot struct {
	Batch
	processed bool
}

// demand returns how many goroutines the backlog is worth.
func (p *pipeline) demand() int {
	if p.backlog {
		return p.pool.cores.width()
	}
	return 0
}

func (p *pipeline) needsPoll() bool { return p.err == nil && !p.hasInput && !p.reading }
func (p *pipeline) hasWork() bool   { return p.ready > 0 || p.shouldRead() }
func (p *pipeline) isOver() bool    { return p.err != nil && len(p.inFlight) == 0 }

func (p *pipeline) shouldRead() bool {
	hasRoom := len(p.inFlight) < p.pool.cores.width()+spareBatches
	isSpread := p.backlog && p.pool.working > 1
	return p.hasInput && !p.reading && hasRoom && (p.ready == 0 || p.ready == 1 && isSpread)
}

// advance is one goroutine's turn, which ends with a batch fewer to do.
func (p *pipeline) advance() {
	for p.shouldRead() {
		p.read()
	}
	if p.ready > 0 {
		p.process()
		p.write()
	}
}

func (p *pipeline) read() {
	pool := p.pool
	s := p.acquire()
	p.reading = true
	pool.mu.Unlock()
	backlog, err := s.Read()
	backlog = backlog && err == nil
	pool.mu.Lock()
	p.reading = false
	p.hasInput = backlog
	p.backlog = backlog
	p.err = err
	if backlog {
		pool.noteBurst()
	}
	if err == nil {
		s.processed = false
		p.inFlight = append(p.inFlight, s)
		p.ready++
	}
	pool.grow()
}

// acquire returns the batch that was used last, or a new one.
func (p *pipeline) acquire() *slot {
	if len(p.free) == 0 {
		return &slot{Batch: p.newBatch()}
	}
	last := len(p.free) - 1
	s := p.free[last]
	p.free = p.free[:last]
	return s
}

func (p *pipeline) process() {
	s := p.inFlight[len(p.inFlight)-p.ready]
	p.ready--
	p.pool.mu.Unlock()
	s.Process()
	p.pool.mu.Lock()
	s.processed = true
}

// write finishes the batches whose turn has come, unless another goroutine does.
func (p *pipeline) write() {
	if p.writing {
		return
	}
	p.writing = true
	for len(p.inFlight) > 0 && p.inFlight[0].processed {
		s := p.inFlight[0]
		p.pool.mu.Unlock()
		s.Write()
		p.pool.mu.Lock()
		p.inFlight = slices.Delete(p.inFlight, 0, 1)
		p.free = append(p.free, s)
	}
	p.writing = false
}
