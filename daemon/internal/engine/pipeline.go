package engine

import (
	"slices"

	"autotam/tun"
)

// A batch is the buffers for one read of a source, and the work on them.
type batch interface {
	// read takes what input there is, and reports whether more may be waiting.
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
// With no backlog, one goroutine takes a batch through all stages, while the data is
// in its cache. With one, and a core to spare, others join in. Waking a core takes about
// as long as a batch does, so nobody waits for a turn: the reader keeps a batch ready
// for whoever finds it reading, and the writer takes on those that others finish.
//
// The methods need the crew's mutex, and release it for the stages.
type pipeline struct {
	crew     *crew
	source   *tun.Source
	newBatch func() batch
	ended    chan struct{}
	err      error // of a read

	made   int // batches
	free   []*flight
	flying []*flight // in the order of their reading
	ready  int       // how many at the end of flying wait for the cipher

	hasInput bool // or may have
	backlog  bool // the last read left some
	spread   bool // and a core was spare
	reading  bool
	writing  bool
}

type flight struct {
	batch
	crypted bool
}

// demand returns how many goroutines the backlog is worth.
func (p *pipeline) demand() int {
	switch {
	case p.spread:
		return p.crew.width()
	case p.backlog:
		return 1
	}
	return 0
}

func (p *pipeline) needsPoll() bool { return p.err == nil && !p.hasInput && !p.reading }
func (p *pipeline) hasWork() bool   { return p.ready > 0 || p.shouldRead() }
func (p *pipeline) isOver() bool    { return p.err != nil && len(p.flying) == 0 }

func (p *pipeline) shouldRead() bool {
	hasBatch := len(p.free) > 0 || p.made < p.crew.width()+spareBatches
	return p.hasInput && !p.reading && hasBatch && (p.ready == 0 || p.ready == 1 && p.spread)
}

// advance is one goroutine's turn, which ends with a batch fewer to do.
func (p *pipeline) advance() {
	for p.shouldRead() {
		p.read()
	}
	if p.ready > 0 {
		p.crypt()
		p.write()
	}
}

func (p *pipeline) read() {
	c := p.crew
	f := p.board()
	alone := len(p.flying) == 0
	p.reading = true
	c.mu.Unlock()
	backlog, err := f.read()
	backlog = backlog && err == nil
	spread := backlog && c.cores > 1 && c.hasSpareCore()
	if err == nil {
		f.begin(alone && !spread)
	}
	c.mu.Lock()
	p.reading = false
	p.hasInput = backlog
	p.backlog = backlog
	p.spread = spread
	p.err = err
	if err == nil {
		f.crypted = false
		p.flying = append(p.flying, f)
		p.ready++
		c.recruit()
	}
}

// board returns the batch that was used last, or a new one.
func (p *pipeline) board() *flight {
	if len(p.free) == 0 {
		p.made++
		return &flight{batch: p.newBatch()}
	}
	f := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return f
}

func (p *pipeline) crypt() {
	f := p.flying[len(p.flying)-p.ready]
	p.ready--
	p.crew.mu.Unlock()
	f.crypt()
	p.crew.mu.Lock()
	f.crypted = true
}

// write finishes the batches whose turn has come, unless another goroutine does.
func (p *pipeline) write() {
	if p.writing {
		return
	}
	p.writing = true
	for len(p.flying) > 0 && p.flying[0].crypted {
		f := p.flying[0]
		p.crew.mu.Unlock()
		f.finish()
		p.crew.mu.Lock()
		p.flying = slices.Delete(p.flying, 0, 1)
		p.free = append(p.free, f)
	}
	p.writing = false
}
