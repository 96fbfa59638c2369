package dispatch

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
)

// keySize is the size of every key that a tunnel gives a role.
const keySize = 32

// A roleChecker finds what a tunnel needs of a role, beyond what the language does.
type roleChecker struct {
	prog      *ir.Program
	initiates bool
	faults    *diag.List
}

// takenNames are the keys that an interface already has, in a file or on the control socket.
var takenNames = []string{
	"address", "allowedips", "dns", "endpoint", "errno", "excludedapplications", "fwmark", "includedapplications", "listenport", "mtu",
	"persistentkeepalive", "postdown", "postup", "predown", "presharedkey", "preup", "privatekey", "publickey", "replacepeers",
	"saveconfig", "table",
}

// IsTaken reports whether a tunnel has a key of its own that a parameter's name could be taken for.
func IsTaken(name string) bool {
	return slices.Contains(takenNames, strings.ToLower(strings.ReplaceAll(name, "_", "")))
}

// checkParameters is given the first of the tunnel's roles, which may be this one.
func (c *roleChecker) checkParameters(first *ir.Program) {
	for _, p := range c.prog.Schema.Parameters {
		if IsTaken(p.Name) {
			c.faults.Add(p.Pos, "a tunnel has a key of its own called "+p.Name, "give the parameter another name")
		}
		other := first.Schema.Find(p.Name)
		if other != nil && (other.Kind != p.Kind || other.Bounds != p.Bounds || other.Format(other.Default) != p.Format(p.Default)) {
			c.faults.Add(p.Pos, fmt.Sprintf("%s has another kind, other bounds or another default at %s", p.Name, other.Pos.Short()),
				"declare it once, in a file that both roles include")
		}
	}
}

func (c *roleChecker) checkArguments() {
	for _, s := range c.prog.Stmts {
		if s.Op == builtin.KeyFor {
			c.faults.Add(s.Site(), "a tunnel has no keys by name", "take the pre-shared key from Peer(pk); `autotam run` runs any role")
		}
	}
	for _, s := range c.prog.Args() {
		out := s.Out[0]
		switch key := s.Op == builtin.ArgPrivateDH || s.Op == builtin.ArgPublicDH || s.Op == builtin.ArgSecret; {
		case out.Kind != builtin.Bytes:
		case !key || out.Size.Min != keySize:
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

// listeningState returns the one state in which a responder waits without a peer.
func (c *roleChecker) listeningState() *ir.State {
	if c.initiates {
		return nil
	}
	binds := false
	anonymous := func(state *ir.State) (next []*ir.State) {
		for _, t := range state.Transitions {
			if slices.ContainsFunc(t.Body, func(s *ir.Stmt) bool { return s.Op == builtin.Peer }) {
				binds = true
			} else {
				next = append(next, t.To)
			}
		}
		return next
	}
	var listening *ir.State
	for _, state := range ir.Reach(anonymous, c.prog.Start) {
		switch {
		case len(state.Forks()) > 0:
			c.faults.Add(state.Pos, fmt.Sprintf("state %s can fork before the peer is known", state.Name), "call Peer on every way here")
		case !receives(state):
		case listening != nil:
			c.faults.Add(state.Pos, fmt.Sprintf("state %s can wait for a datagram before the peer is known", state.Name),
				"a responder must call Peer on the first message that it accepts")
		default:
			listening = state
		}
	}
	if listening == nil || !binds {
		c.faults.Add(c.prog.Start.Pos, "this role has no peer",
			"an initiator takes the peer's key with Arg_pub_dh; a responder receives it and calls Peer")
	}
	return listening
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
