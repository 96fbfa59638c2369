package engine

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/dsl/vm"
)

// Roles is the compiled roles of a tunnel: one side, or both.
type Roles struct {
	// Proved is set by the caller before an engine gets the roles, and is then the
	// engine's, under Engine.mu. It only labels their sessions.
	Proved bool

	initiator, responder *role
}

// A role that takes a peer's key as an argument is an initiator. Any other is a
// responder, which listens for whoever calls.
type role struct {
	loadedIn  *Roles
	code      *vm.Code
	routes    []route
	instances atomic.Int64 // that are not yet wiped
}

// Initiates reports whether prog is an initiator.
func Initiates(prog *ir.Program) bool {
	return slices.ContainsFunc(prog.Args(), func(s *ir.Stmt) bool { return s.Op == builtin.ArgPublicDH })
}

// NewRoles checks that the engine can run programs, and compiles them.
func NewRoles(programs ...*ir.Program) (*Roles, error) {
	if len(programs) == 0 {
		return nil, errors.New("no role was given")
	}
	var roles Roles
	var faults diag.List
	for _, prog := range programs {
		c := roleChecker{prog: prog, initiates: Initiates(prog), faults: &faults}
		c.checkArguments()
		c.checkThreads()
		r := &role{loadedIn: &roles, code: vm.Compile(prog)}
		r.routes = c.routes(r)

		slot := &roles.responder
		side := "responder"
		if c.initiates {
			slot = &roles.initiator
			side = "initiator"
		}
		if *slot != nil {
			faults.Add(prog.Start.Pos, fmt.Sprintf("this is a second %s, after %s", side, (*slot).code.Program().Name()),
				"give one role that takes Arg_pub_dh, one that does not, or one of each")
		}
		*slot = r
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}
	return &roles, nil
}

// include reports whether each role of others is, text for text, one of r.
func (r *Roles) include(others *Roles) bool {
	has := func(ours, theirs *role) bool { return theirs == nil || ours != nil && ours.sameText(theirs) }
	return has(r.initiator, others.initiator) && has(r.responder, others.responder)
}

func (r *role) sameText(other *role) bool {
	return slices.EqualFunc(r.code.Program().Files, other.code.Program().Files, func(a, b *text.File) bool { return a.Text == b.Text })
}

// A roleChecker finds what a tunnel needs of a role, beyond what the language does.
type roleChecker struct {
	prog      *ir.Program
	initiates bool
	faults    *diag.List
}

func (c *roleChecker) checkArguments() {
	for _, s := range c.prog.Args() {
		out := s.Out[0]
		switch key := s.Op == builtin.ArgPrivateDH || s.Op == builtin.ArgPublicDH || s.Op == builtin.ArgSecret; {
		case out.Kind != builtin.Bytes:
		case !key || out.Size.Min != KeySize:
			c.faults.Add(s.Pos, "a tunnel has no value for this argument",
				"it supplies a socket, Arg_priv_dh(32), Arg_pub_dh(32) and Arg_secret(32); `autotam run` runs any role")
		case s.Op == builtin.ArgSecret && !c.initiates:
			c.faults.Add(s.Pos, "a responder has no peer yet, and so no pre-shared key", "take it from Peer(pk)")
		}
	}
}

// checkThreads makes sure that the two directions can run at the same time: the
// first thread receives, and a forked one sends.
func (c *roleChecker) checkThreads() {
	const hint = "receive datagrams in the first thread, and Fork one that loops over UserRecv and send"
	var forks []*ir.State
	for _, state := range ir.Reach((*ir.State).Next, c.prog.Start) {
		forks = append(forks, state.Forks()...)
		if s := find(state, builtin.UserRecv); s != nil {
			c.faults.Add(s.Pos, "in a tunnel, only a forked thread can call UserRecv", hint)
		}
	}
	sends := false
	for _, state := range ir.Reach((*ir.State).Next, forks...) {
		sends = sends || find(state, builtin.UserRecv) != nil
		if s := find(state, builtin.Recv, builtin.RecvFrom, builtin.Fork, builtin.RequireUnseen, builtin.Peer, builtin.SessionID,
			builtin.Authenticated); s != nil {
			c.faults.Add(s.Pos, fmt.Sprintf("in a tunnel, a forked thread cannot call %s", s.Op), hint)
		}
	}
	if !sends {
		c.faults.Add(c.prog.Start.Pos, "this role forks no thread that calls UserRecv, so it cannot carry packets", hint)
	}
}

// find returns the first statement of a state or its transitions that is one of ops.
func find(state *ir.State, ops ...builtin.Op) *ir.Stmt {
	for s := range state.Stmts() {
		if slices.Contains(ops, s.Op) {
			return s
		}
	}
	return nil
}
