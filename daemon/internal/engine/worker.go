package engine

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"autotam/dsl/vm"
	"autotam/tun"
)

// A worker steps instances and gathers what they send. It serves one goroutine at
// a time, in turns: begin, any number of steps, end, and flush.
type worker struct {
	*Engine
	machine *vm.Machine
	now     time.Duration // when the turn began
	step    step
	dice    [8]byte

	queued tun.Datagram // taken from the handshake queue
	busy   bool         // the engine was under load then

	// The last session that a datagram named, which the next mostly names too.
	found       *session
	foundNumber uint64

	retired    []*session     // to wipe
	datagrams  []tun.Datagram // to send
	recipients []*peer        // of those
	packets    [][]byte       // to deliver

	stalled      func(waiting bool) // may be nil
	socketInUse  *socketOutput
	socketWriter datagramWriter
	deviceInUse  *deviceOutput
	deviceWriter packetWriter
}

func (e *Engine) newWorker() *worker {
	w := &worker{Engine: e}
	w.machine = vm.NewMachine((*roleHost)(w))
	w.machine.MaxTransitions = maxTransitions
	return w
}

func (w *worker) begin() {
	w.mu.RLock()
	w.now = w.clock.Elapsed()
}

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

// flush writes out what the steps of a turn have made.
func (w *worker) flush() {
	run(w.machine.Seals())
	if len(w.datagrams) > 0 {
		w.flushDatagrams()
	}
	if len(w.packets) > 0 {
		w.flushPackets()
	}
	clear(w.recipients)
	w.datagrams = w.datagrams[:0]
	w.recipients = w.recipients[:0]
	w.packets = w.packets[:0]
	w.machine.Reset()
}

func run(jobs []vm.Job) {
	for i := range jobs {
		jobs[i].Run()
	}
}

func (w *worker) flushDatagrams() {
	socket := w.socket.Load()
	if socket == nil {
		return
	}
	if socket != w.socketInUse {
		w.socketInUse = socket
		w.socketWriter = socket.newWriter(w.stalled)
	}
	err := w.socketWriter.Write(w.datagrams)
	if err == nil || errors.Is(err, net.ErrClosed) {
		return
	}
	gone := tun.SourcesGone(err)
	for _, p := range w.recipients {
		p.mu.Lock()
		if slices.Contains(gone, p.endpoint) {
			p.forgetSource()
		}
		p.mu.Unlock()
	}
	if len(gone) == 0 {
		var p *peer
		if len(w.recipients) == 1 {
			p = w.recipients[0]
		}
		w.count(p, reason{cause: causeSendFailed}, 1, err)
	}
}

func (w *worker) flushPackets() {
	device := w.device.Load()
	if device == nil {
		return
	}
	if device != w.deviceInUse {
		w.deviceInUse = device
		w.deviceWriter = device.newWriter()
	}
	if err := w.deviceWriter.Write(w.packets); err != nil && !errors.Is(err, os.ErrClosed) {
		w.count(nil, reason{cause: causeDeliveryFailed}, 1, err)
	}
}
