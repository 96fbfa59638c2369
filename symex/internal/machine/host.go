package machine

// The builtins that ask the host, or tell it. The host may give any answer.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// lateness returns the trait of random bytes that are made now.
func (p *path) lateness() term.Traits {
	if p.Watched.Stmt != nil {
		return term.Late
	}
	return 0
}

func generate(c *call, p *path)       { c.pass(p, c.free(0, term.Secret|p.lateness(), "")) }
func timestamp(c *call, p *path)      { c.pass(p, c.free(0, 0, "")) }
func rotatingSecret(c *call, p *path) { c.pass(p, c.free(0, term.Secret, "")) }
func sessionID(c *call, p *path)      { c.pass(p, c.apply(0, 0, c.fixedSize(0))) }

// shortestKey is the size from which a plain Arg is taken to be secret.
const shortestKey = 16

func argument(c *call, p *path) {
	out := c.Out[0]
	switch {
	case out.Kind == builtin.Socket:
		c.pass(p, nil)
	case out.Kind == builtin.Address:
		c.pass(p, term.ZeroBytes(arith.Int(builtin.AddressSize)))
	case c.Op == builtin.ArgPublicDH || c.Op == builtin.ArgPublicSign || c.Op == builtin.ArgInt || c.Op == builtin.Arg && out.Size.Min < shortestKey:
		c.pass(p, c.free(0, 0, out.Var.Name))
	default:
		c.pass(p, c.free(0, term.Secret, out.Var.Name))
	}
}

func receive(c *call, p *path) {
	length := arith.Int(0)
	longest := int64(c.Ints[0])
	if longest > 0 {
		length = c.pool().NewVar(0, longest)
	}
	input := term.Atom{Kind: term.Free, Traits: term.Secret}
	if c.Op != builtin.UserRecv {
		input.Traits = term.Remote
		p.Stranger = c.Stmt
		p.Request = c.Stmt
		p.Credit = length
	}
	results := []term.Word{c.atom(0, input, length)}
	if c.Op == builtin.RecvFrom {
		results = append(results, c.atom(1, input, arith.Int(builtin.AddressSize)))
	}
	c.pass(p, results...)
}

func emit(c *call, p *path) {
	p.emitted = append(p.emitted, &Event{Stmt: c.Stmt, Out: c.args[len(c.args)-1:], Sent: true})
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
	c.fail(p.split())
	c.pass(p)
}

func requireBusy(c *call, p *path) {
	if p.Load != Busy {
		idle := p.split()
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
		p.unseen = c.args[0]
	}
}

func requireNewer(c *call, p *path) {
	p = c.once(p, p.Newer)
	if p != nil {
		p.newer = c.args[0]
	}
}

// once runs a test that may refuse anything, and does refuse what it has accepted
// before. It returns the path on which the test passes.
func (c *call) once(p *path, accepted term.Word) *path {
	c.fail(p.split())
	if len(accepted) > 0 {
		_, p = c.equal(p, c.args[0], accepted)
	}
	c.pass(p)
	return p
}

func peer(c *call, p *path) {
	c.fail(p.split())
	c.pass(p, c.apply(0, term.Secret, c.fixedSize(0)))
}

func load(c *call, p *path) {
	traits := term.Secret
	if c.keySlots[c.Slot] {
		traits |= term.Private
	}
	c.fail(p.split())
	c.pass(p, c.free(0, traits, ""))
}
