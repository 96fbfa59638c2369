package vm

import (
	"errors"
	"slices"

	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// ErrSpinning ends a run that took more than Machine.MaxTransitions in one step.
var ErrSpinning = errors.New("the role loops without ever waiting for input")

// A Hook watches a Machine, and may steer it.
type Hook interface {
	// Statement is called after each statement that the compiler kept, with its
	// results, and returns whether the statement counts as successful. That may
	// differ from ok for cryptographic builtins, RequireUnseen, RequireInRange, and
	// comparisons of values of one size. The hook may overwrite cryptographic results. After a
	// failure that it cannot change, results is nil.
	Statement(s *ir.Stmt, results [][]byte, ok bool) bool
	// Transition is called for each transition that is taken.
	Transition(t *ir.Transition)
}

// A Machine steps threads on behalf of one host.
//
// Start, Receive and Feed return nil once the thread and any that it forked are
// waiting. After host.ErrTooLong or host.ErrNotWaiting nothing has changed. Any
// other error, host.ErrDone included, ends the run: the caller should End the
// instance.
//
// What the host gets through Send and UserSend stays valid until Reset; other
// slices last only for the call.
type Machine struct {
	// Hook may be nil.
	Hook Hook
	// MaxTransitions bounds the transitions of one step; 0 is no bound. The host may
	// lower it during a step, to end that step.
	MaxTransitions int

	host            host.Host
	chance          param.Chance
	scratch, output arena
	frames          []*frame
	frame           *frame  // the one that the last step used
	loaded          *[]byte // stands for the list of values that was last put in its registers

	failures []host.Failure
	refusal  host.Failure
	effects  []effect
	delivery *ir.Stmt
	peer     host.Peer // set by a Peer statement that is not yet committed
	forked   []*Thread

	replication
}

// A frame is a Machine's registers for one Code.
type frame struct {
	code      *Code
	registers [][]byte
	addresses []host.Address
}

// NewMachine returns a machine that calls h.
func NewMachine(h host.Host) *Machine {
	return &Machine{host: h, chance: host.ChanceOf(h), frame: &frame{}}
}

// Start runs a new instance until it waits.
func (m *Machine) Start(inst *Instance) error {
	t := inst.threads[0]
	if t.at != inst.code.start {
		return host.ErrNotWaiting
	}
	m.load(t)
	return m.step(t)
}

// Receive gives t a datagram, which the machine does not change.
func (m *Machine) Receive(t *Thread, datagram []byte, from *host.Address) error {
	if err := m.accept(t, datagram, false); err != nil {
		return err
	}
	if t.at.from >= 0 {
		m.frame.addresses[t.at.from] = *from
	}
	return m.step(t)
}

// Feed gives t a user's packet, which the machine does not change.
func (m *Machine) Feed(t *Thread, packet []byte) error {
	if err := m.accept(t, packet, true); err != nil {
		return err
	}
	return m.step(t)
}

// Refusal says why the last step ignored its input as junk: it is the failure of
// the last transition that names a cause, or else of the last that was tried. Its
// Stmt is nil if the input was not ignored.
func (m *Machine) Refusal() host.Failure { return m.refusal }

// Delivery returns the UserSend statement that the host is being called for.
func (m *Machine) Delivery() *ir.Stmt { return m.delivery }

// Reset gives back the memory of everything that was sent, and ends all replicas.
func (m *Machine) Reset() {
	m.output.used = 0
	m.output.full = nil
	m.dropReplicas()
}

func (m *Machine) accept(t *Thread, input []byte, user bool) error {
	switch {
	case t == nil || !t.waitsFor(user):
		return host.ErrNotWaiting
	case len(input) > t.at.longest:
		return host.ErrTooLong
	}
	m.load(t)
	m.frame.registers[t.at.input] = input
	return nil
}

// load puts the variables of t into the registers.
func (m *Machine) load(t *Thread) {
	f := m.frame
	p := t.at
	if len(t.values) > 0 && &t.values[0] == m.loaded {
		// The registers are as this thread's last step left them.
		for _, i := range p.changing {
			f.registers[p.values[i]] = t.values[i]
		}
	} else {
		if code := t.instance.code; f.code != code {
			m.frame = m.frameFor(code)
		}
		f = m.frame
		m.loaded = nil
		for i, r := range p.values {
			f.registers[r] = t.values[i]
			m.loaded = &t.values[0]
		}
	}
	for i, r := range p.addresses {
		f.addresses[r] = t.addresses[i]
	}
}

func (m *Machine) frameFor(code *Code) *frame {
	for _, f := range m.frames {
		if f.code == code {
			return f
		}
	}
	const kept = 8 // so that the frames of replaced roles go away
	f := &frame{code, slices.Clone(code.initial), make([]host.Address, len(code.initial))}
	m.frames = append(m.frames[max(0, len(m.frames)+1-kept):], f)
	return f
}

// step runs t, whose variables are loaded, and then the threads that it forked.
func (m *Machine) step(t *Thread) error {
	m.refusal.Stmt = nil
	err := m.run(t)
	if err != nil || len(m.forked) > 0 {
		for i := 0; err == nil && i < len(m.forked); i++ {
			t = m.forked[i]
			m.load(t)
			err = m.run(t)
		}
		if err != nil {
			t.End()
		}
		m.forked = nil
	}
	m.scratch.wipe()
	return err
}

// An arena hands out memory from a chunk. A slice's capacity runs to the chunk's
// end, which is how holds knows it.
type arena struct {
	chunk []byte
	used  int
	full  [][]byte // earlier chunks, for wipe
}

func (a *arena) take(n int) []byte {
	if n > len(a.chunk)-a.used {
		a.grow(n)
	}
	a.used += n
	return a.chunk[a.used-n : a.used]
}

func (a *arena) grow(n int) {
	// A loop that never waits must not hoard memory, so its oldest chunks go unwiped.
	const smallest, largest, kept = 16 << 10, 4 << 20, 4
	a.full = append(a.full[max(0, len(a.full)+1-kept):], a.chunk[:a.used])
	a.chunk = make([]byte, max(n, smallest, min(2*len(a.chunk), largest)))
	a.used = 0
}

func (a *arena) holds(b []byte) bool { return sameEnd(b, a.chunk) }

// sameEnd reports whether the capacities of a and b end at the same byte, as they
// do if one was cut from the other.
func sameEnd(a, b []byte) bool {
	return cap(a) > 0 && cap(b) > 0 && &a[:cap(a)][cap(a)-1] == &b[:cap(b)][cap(b)-1]
}

func (a *arena) wipe() {
	clear(a.chunk[:a.used])
	a.used = 0
	if a.full != nil {
		for _, chunk := range a.full {
			clear(chunk)
		}
		a.full = nil
	}
}

func (m *Machine) arena(in *instr) *arena {
	if in.toOutput {
		return &m.output
	}
	return &m.scratch
}
