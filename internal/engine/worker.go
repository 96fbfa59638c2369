package engine

import (
	"time"

	"autotam/dsl/vm"
	"autotam/internal/egress"
	"autotam/tun"
)

// A worker steps instances and gathers what they send. It serves one goroutine at
// a time, in turns: begin, any number of steps, end, and flush.
type worker struct {
	*Engine
	output
	machine *vm.Machine
	now     time.Duration // when the turn began
	step    step
	dice    [8]byte

	queued tun.Datagram // taken from the handshake queue
	busy   bool         // the engine was under load then

	// The last session that a datagram named, which the next mostly names too.
	found       *session
	foundNumber uint64

	lone       bool            // the batch has one packet, which is not worth a replica
	replicated []replicatedRun // to feed
	retired    []*session      // to wipe
}

func (e *Engine) newWorker() *worker {
	w := &worker{Engine: e, output: output{class: egress.Control}}
	w.machine = vm.NewMachine((*roleHost)(w))
	w.machine.MaxTransitions = maxTransitions
	return w
}

func (w *worker) begin() {
	w.mu.RLock()
	w.now = w.clock.Elapsed()
}

// resume is begin for work that has no use for the time.
func (w *worker) resume() { w.mu.RLock() }

func (w *worker) end() {
	w.tidy()
	w.mu.RUnlock()
}

// tidy wipes the sessions that this worker has retired.
func (w *worker) tidy() {
	for _, s := range w.retired {
		w.wipe(s)
	}
	w.retired = nil
	w.found = nil
	w.step = step{}
}
