// Package reference is the plain interpreter. It walks the checked program with
// a map of variables and copies freely, so that it is easy to see that it does
// what the language reference says. Package vm must match it byte for byte.
package reference

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// An Instance is one run of a role. Its host may keep every slice.
type Instance struct {
	// OnTransition, if set, is called with each transition that is taken.
	OnTransition func(*ir.Transition)
	// Parameters may be set before Start.
	Parameters param.Values

	prog    *ir.Program
	host    host.Host
	threads []*thread
	seen    map[uint64]bool // the counters that RequireUnseen has accepted
	highest uint64
}

type thread struct {
	env   env
	state *ir.State
	// waiting is the index in state.Input of the statement that waits, or -1 if
	// the thread has yet to run.
	waiting int
}

type value struct {
	bytes   []byte
	address host.Address
}

type env map[*ir.Var]value

// New returns an instance that has not started.
func New(prog *ir.Program, h host.Host) *Instance {
	return &Instance{prog: prog, host: h, seen: map[uint64]bool{}}
}

// Start runs the instance until all its threads wait. Like Receive and Feed, it
// returns nil, one of package host's errors, or a *host.RunError.
func (r *Instance) Start() error {
	r.threads = []*thread{{env: env{}, state: r.prog.Start, waiting: -1}}
	return r.settle(nil)
}

// Receive gives a datagram to the first thread that waits for one.
func (r *Instance) Receive(datagram []byte, from *host.Address) error {
	return r.resume(datagram, *from, builtin.Recv, builtin.RecvFrom)
}

// Feed gives a user's packet to the first thread that waits for one.
func (r *Instance) Feed(packet []byte) error {
	return r.resume(packet, host.Address{}, builtin.UserRecv)
}

func (r *Instance) resume(input []byte, from host.Address, ops ...builtin.Op) error {
	for _, t := range r.threads {
		s := t.state.Input[t.waiting]
		if !slices.Contains(ops, s.Op) {
			continue
		}
		if len(input) > s.Ints[0] {
			return host.ErrTooLong
		}
		t.env[s.Out[0].Var] = value{bytes: slices.Clone(input)}
		if s.Op == builtin.RecvFrom {
			t.env[s.Out[1].Var] = value{address: from}
		}
		return r.settle(r.run(t))
	}
	return host.ErrNotWaiting
}

// settle runs the threads that are new, unless err has ended the run.
func (r *Instance) settle(err error) error {
	for i := 0; err == nil && i < len(r.threads); i++ {
		if r.threads[i].waiting < 0 {
			err = r.run(r.threads[i])
		}
	}
	if err != nil {
		r.threads = nil
	}
	return err
}

// run takes t through states until it waits or the run ends.
func (r *Instance) run(t *thread) error {
	for {
		if t.waiting < 0 {
			if f := r.part(t.env, t.state.Output); f != nil {
				return &host.RunError{State: t.state, Failures: []host.Failure{*f}}
			}
		}
		for t.waiting++; t.waiting < len(t.state.Input); t.waiting++ {
			s := t.state.Input[t.waiting]
			if s.Op.Spec().Class == builtin.Receive {
				return nil
			}
			if f := r.part(t.env, []*ir.Stmt{s}); f != nil {
				return &host.RunError{State: t.state, Failures: []host.Failure{*f}}
			}
		}
		if t.state == r.prog.Done {
			return host.ErrDone
		}
		if err := r.leave(t); err != nil {
			return err
		}
	}
}

// leave takes the first transition that completes.
func (r *Instance) leave(t *thread) error {
	stuck := &host.RunError{State: t.state, Stuck: true}
	for _, transition := range t.state.Transitions {
		trial := maps.Clone(t.env)
		if f := r.part(trial, transition.Body); f != nil {
			stuck.Failures = append(stuck.Failures, *f)
			continue
		}
		if r.OnTransition != nil {
			r.OnTransition(transition)
		}
		t.env = trial
		t.state = transition.To
		t.waiting = -1
		return nil
	}
	return stuck
}

// part runs statements whose effects happen together or not at all.
func (r *Instance) part(e env, stmts []*ir.Stmt) *host.Failure {
	p := &part{Instance: r, env: e, peer: r.host.Peer()}
	for _, s := range stmts {
		if f := p.stmt(s); f != nil {
			return f
		}
	}
	for _, effect := range p.effects {
		effect()
	}
	return nil
}
