// Package udphost runs one instance of any role over a real UDP socket, or over a
// stream (stream.go), on the compiled interpreter.
//
// One goroutine steps the instance. Two more read the socket and the user's
// packets, and each hands over an input only while some thread waits for that
// kind. So an input that comes early is queued, not lost.
package udphost

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/vm"
)

// maxNotes bounds the reports of ignored inputs, which anyone can cause.
const maxNotes = 10

// A Config is what a run needs from its caller.
type Config struct {
	// Conn serves every socket of the role. If it is connected, all datagrams go to
	// its remote address. It may be nil for a role that has no socket.
	Conn *net.UDPConn
	// Remote, if valid, is the peer of a Conn that is not connected.
	Remote netip.AddrPort
	// Stream may stand in for Conn, if the role passes CheckFraming.
	Stream net.Conn
	// Args holds the value of each Arg statement that is neither a socket nor an address.
	Args map[*ir.Stmt][]byte
	// Parameters holds those of the role that are set.
	Parameters param.Values
	// Addresses holds that of an Arg statement that is an address. Any other stands for the peer.
	Addresses map[*ir.Stmt]netip.AddrPort
	// Keys holds what KeyFor finds, by name.
	Keys map[string][]byte
	// Fixed holds the results of GenSecret statements that are not to be random, as in a test vector.
	Fixed map[*ir.Stmt][]byte
	// Peers is whom Peer accepts.
	Peers []Peer
	// MaxTransitions ends a role that takes so many without waiting; 0 is no bound.
	MaxTransitions int

	// UserRecv waits for the user's next packet, and returns io.EOF after the
	// last. It is called only once the role asks for a packet, on a goroutine that
	// Run does not wait for.
	UserRecv func() ([]byte, error)
	// UserSend and Ret must not keep the value. Their error ends the run.
	UserSend func(packet []byte) error
	Ret      func(name string, value []byte) error

	// Log is told why inputs were ignored and, with Trace, every step. It gets
	// names, positions and sizes, never a value.
	Log   io.Writer
	Trace bool
}

// A Peer is a party that the role may bind itself to.
type Peer struct {
	PublicKey, PresharedKey [32]byte
}

// Run runs prog until it is done, fails, or ctx ends. It returns nil after DONE,
// and closes config.Conn or config.Stream.
func Run(ctx context.Context, prog *ir.Program, config Config) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	r := newRun(ctx, config)
	r.instance = vm.CompileWith(prog, config.Parameters).NewInstance(nil)
	defer r.wipe()
	if r.Conn != nil {
		defer r.Conn.Close()
		r.datagrams = pump(ctx, r.read)
	}
	if r.Stream != nil {
		r.stream = openStream(ctx, r.Stream)
		defer r.stream.close()
	}
	err := r.machine.Start(r.instance)
	for err == nil && r.failure == nil {
		r.machine.Reset()
		err = r.step()
	}
	switch {
	case r.failure != nil:
		return r.failure
	case errors.Is(err, host.ErrDone):
		return nil
	case errors.Is(err, vm.ErrSpinning):
		return fmt.Errorf("%s: %w: it took %d transitions in a row", r.last.Pos, err, config.MaxTransitions)
	}
	return err
}

// An input is a datagram, a user's packet, or the reason that there is none.
type input struct {
	data []byte
	from host.Address
	err  error
}

// pump yields what next returns, until ctx ends.
func pump(ctx context.Context, next func() input) <-chan input {
	inputs := make(chan input)
	go func() {
		for {
			select {
			case inputs <- next():
			case <-ctx.Done():
				return
			}
		}
	}()
	return inputs
}

// step waits for one input that a thread wants, and gives it to that thread.
func (r *run) step() error {
	receiver := r.instance.Receiver()
	sender := r.instance.Sender()
	var datagrams, chunks, packets <-chan input
	if receiver != nil {
		datagrams = r.datagrams
	}
	if receiver != nil && r.stream != nil {
		// The stream goes first. Two ends that both wrote without reading would block each other.
		if served, err := r.receiveFrame(receiver); served {
			return err
		}
		chunks = r.stream.chunks
	}
	if sender != nil && !r.userEnded {
		if r.packets == nil {
			r.packets = pump(r.ctx, func() input {
				data, err := r.UserRecv()
				return input{data: data, err: err}
			})
		}
		packets = r.packets
	}
	if receiver == nil && packets == nil {
		return waiting(sender, errors.New("the user's packets have ended"))
	}
	select {
	case in := <-datagrams:
		return r.receive(receiver, in)
	case in := <-chunks:
		r.stream.add(in)
		return nil
	case in := <-packets:
		return r.feed(sender, in)
	case <-r.ctx.Done():
		if receiver == nil {
			receiver = sender
		}
		return waiting(receiver, context.Cause(r.ctx))
	}
}

// waiting says where t was when err ended the run.
func waiting(t *vm.Thread, err error) error {
	state, s := t.Waiting()
	return fmt.Errorf("%s: %w while state %s waited in %s", s.Site(), err, state.Name, s.Op)
}

func (r *run) receive(t *vm.Thread, in input) error {
	switch {
	case refused(in.err) && r.lastSender.Remote.IsValid():
		return nil // the peer has gone, but its last datagrams may still be queued
	case refused(in.err):
		return fmt.Errorf("nothing listens at %s; start the other side first", r.Conn.RemoteAddr())
	case in.err != nil:
		return fmt.Errorf("cannot receive: %w", in.err)
	}
	what := fmt.Sprintf("%d bytes from %s", len(in.data), in.from.Remote)
	if !r.fits(t, in.data, what) {
		return nil
	}
	r.lastSender = in.from
	return r.noteRefusal(r.machine.Receive(t, in.data, &in.from), what)
}

func (r *run) feed(t *vm.Thread, in input) error {
	r.userEnded = errors.Is(in.err, io.EOF)
	if r.userEnded {
		return nil
	}
	if in.err != nil {
		return in.err
	}
	what := fmt.Sprintf("%d bytes from the user", len(in.data))
	if !r.fits(t, in.data, what) {
		return nil
	}
	return r.noteRefusal(r.machine.Feed(t, in.data), what)
}

// fits reports whether data is within the MAX of the statement at which t waits.
func (r *run) fits(t *vm.Thread, data []byte, what string) bool {
	state, s := t.Waiting()
	if len(data) > s.Ints[0] {
		r.note(fmt.Sprintf("dropped %s: %s: %s takes at most %d", what, s.Site(), s.Op, s.Ints[0]))
		return false
	}
	r.trace("received " + what + " in " + state.Name)
	return true
}

func (r *run) noteRefusal(err error, what string) error {
	if why := r.machine.Refusal(); err == nil && why.Stmt != nil {
		r.note(fmt.Sprintf("ignored %s: %s", what, why))
	}
	return err
}
