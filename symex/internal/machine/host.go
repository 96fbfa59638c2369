package machine

// The builtins that ask the host, or tell it. The host may give any answer.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/flow"
	"autotam/symex/internal/term"
)

// lateness returns the trait of random bytes that are made now.
func (p *path) lateness() term.Traits {
	if p.Watched.Stmt != nil {
		return term.Late
	}
	return 0
}

// source returns an atom for a result that is not computed from operands. The
// result's origin says who knows it and who chooses it.
func (c *call) source(p *path, result int) term.Atom {
	a := term.Atom{Kind: term.Free}
	if flow.SourceIsSecret(c.def(result)) {
		a.Traits = term.Secret
	}
	switch c.spec.Result(result).Origin {
	case builtin.Random:
		a.Traits |= term.Fresh | p.lateness()
		a.Label = c.site()
	case builtin.HostSecret:
		a.Label = fmt.Sprint(c.Ints)
	case builtin.FromNetwork:
		a.Traits |= term.Remote
		a.Args = []term.Word{p.Published}
	default:
	}
	return a
}

// generate makes random bytes, the time, or a secret of the host.
func generate(c *call, p *path) { c.pass(p, c.atom(0, c.source(p, 0), c.fixedSize(0))) }

// sessionID is the same at each call.
func sessionID(c *call, p *path) { c.pass(p, c.atom(0, term.Atom{Kind: term.Applied}, c.fixedSize(0))) }

func argument(c *call, p *path) {
	out := c.Out[0]
	switch out.Kind {
	case builtin.Socket:
		c.pass(p, nil)
	case builtin.Address:
		c.pass(p, c.atom(0, term.Atom{Kind: term.Free, Label: out.Var.Name}, arith.Int(builtin.AddressSize)))
	default:
		a := c.source(p, 0)
		a.Label = out.Var.Name
		c.pass(p, c.atom(0, a, c.fixedSize(0)))
	}
}

func receive(c *call, p *path) {
	length := arith.Int(0)
	longest := int64(c.Ints[0])
	if longest > 0 {
		length = c.pool().NewVar(0, longest)
	}
	if receivesDatagram(c.Stmt) {
		p.Unauthenticated = c.Stmt
		p.Request = c.Stmt
		p.Credit = length
	}
	results := []term.Word{c.atom(0, c.source(p, 0), length)}
	if len(c.spec.Results) > 1 {
		results = append(results, c.atom(1, c.source(p, 1), arith.Int(builtin.AddressSize)))
	}
	c.pass(p, results...)
}

// receivesDatagram reports whether a receive waits for the network, and not for the user.
func receivesDatagram(s *ir.Stmt) bool { return s.Op.Spec().Result(0).Origin == builtin.FromNetwork }

func emit(c *call, p *path) {
	message := c.operand(builtin.Datagram | builtin.Packet)
	p.pending.emitted = append(p.pending.emitted, &Event{Stmt: c.Stmt, Out: []term.Word{message}, Sent: true})
	c.pass(p)
}

func fork(c *call, p *path) {
	if p.Spawned == builtin.MaxThreads {
		c.fail(p)
		c.blame(p, Fault{Kind: BufferBound, Stmt: c.Stmt})
		return
	}
	child := c.threadAt(p, Point{State: c.Target})
	child.ID = p.Spawned
	p.Threads = append(slices.Clip(p.Threads), child)
	p.Spawned = p.Spawned + 1
	p.Forked = true
	c.pass(p)
}

func requireQuota(c *call, p *path) {
	c.fail(p.clone())
	c.pass(p)
}

func requireBusy(c *call, p *path) {
	if p.Load != Busy {
		idle := p.clone()
		idle.Load = Idle
		c.fail(idle)
	}
	if p.Load != Idle {
		p.Load = Busy
		c.pass(p)
	}
}

func requireUnseen(c *call, p *path) {
	p = c.once(p, p.Unseen)
	if p != nil {
		p.pending.unseen = c.args[0]
	}
}

func requireNewer(c *call, p *path) {
	p = c.once(p, p.Newer)
	if p != nil {
		p.pending.newer = c.args[0]
	}
}

// once runs a test that may refuse anything, and does refuse what it has accepted
// before. It returns the path on which the test passes.
func (c *call) once(p *path, accepted term.Word) *path {
	c.fail(p.clone())
	if len(accepted) > 0 {
		_, p = c.equal(p, c.args[0], accepted)
	}
	c.pass(p)
	return p
}

// peer gives the pre-shared key that goes with a public key, and notes that the key is a known one.
func peer(c *call, p *path) {
	c.fail(p.clone())
	known := Verdict{Check: c.checkOf(c.args...), Passed: true}
	if c.reflects && !slices.Contains(p.Verdicts, known) {
		p.Verdicts = append(p.Verdicts, known)
	}
	key := c.source(p, 0)
	key.Kind = term.Applied
	key.Args = c.args
	c.pass(p, c.atom(0, key, c.fixedSize(0)))
}

// keyFor gives the same key, or none, whenever it gets the same name.
func keyFor(c *call, p *path) {
	found, missing := c.check(p, c.args...)
	c.fail(missing)
	key := c.source(p, 0)
	key.Kind = term.Applied
	key.Args = c.args
	c.pass(found, c.atom(0, key, c.fixedSize(0)))
}
