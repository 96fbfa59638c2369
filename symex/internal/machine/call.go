package machine

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A call is one statement on one path, and the ways that it goes.
type call struct {
	*Machine
	*ir.Stmt
	args           []term.Word
	passed, failed []*path
	faulted        map[*path]bool // the failures that are faults in themselves
}

// A meaning runs a call on p, whose arguments have accepted sizes.
type meaning func(c *call, p *path)

// meanings gives every builtin its symbolic meaning.
var meanings = map[builtin.Op]meaning{
	builtin.Copy:         identity,
	builtin.String:       literal,
	builtin.Constant:     literal,
	builtin.Concat:       concat,
	builtin.Split:        split,
	builtin.SizeOf:       sizeOf,
	builtin.Pad16:        pad16,
	builtin.Pad16MTU:     pad16MTU,
	builtin.Reverse:      reverse,
	builtin.Counter:      counter,
	builtin.Increment:    increment,
	builtin.AddressBytes: identity,

	builtin.Seal:      seal,
	builtin.XSeal:     seal,
	builtin.Open:      open,
	builtin.XOpen:     open,
	builtin.DHPublic:  publish,
	builtin.DH:        dh,
	builtin.Sign:      publish,
	builtin.Verify:    verify,
	builtin.Hash:      derive,
	builtin.KeyedHash: derive,
	builtin.HMAC:      derive,
	builtin.KEMPublic: publish,
	builtin.KEMEncaps: encapsulate,
	builtin.KEMDecaps: derive,

	builtin.GenSecret:      generate,
	builtin.Timestamp:      timestamp,
	builtin.SessionID:      sessionID,
	builtin.RotatingSecret: rotatingSecret,

	builtin.RequireEq:     requireEqual,
	builtin.RequireNEq:    requireUnequal,
	builtin.RequireSize:   nothing,
	builtin.RequireNewer:  requireNewer,
	builtin.RequireUnseen: requireUnseen,
	builtin.RequireBusy:   requireBusy,
	builtin.RequireQuota:  requireQuota,
	builtin.Peer:          peer,
	builtin.Load:          load,
	builtin.Store:         nothing,

	builtin.Arg:            argument,
	builtin.ArgInt:         argument,
	builtin.ArgPrivateDH:   argument,
	builtin.ArgPublicDH:    argument,
	builtin.ArgPrivateSign: argument,
	builtin.ArgPublicSign:  argument,
	builtin.ArgSecret:      argument,

	builtin.Recv:          receive,
	builtin.RecvFrom:      receive,
	builtin.UserRecv:      receive,
	builtin.Send:          emit,
	builtin.SendTo:        emit,
	builtin.UserSend:      emit,
	builtin.Authenticated: nothing,
	builtin.Fork:          fork,
	builtin.Ret:           nothing,
	builtin.Dummy:         nothing,
}

// run checks the sizes of the arguments of s, as the interpreters do, and then runs it.
func (m *Machine) run(p *path, s *ir.Stmt) *call {
	m.Solver.Work += stmtCost
	c := &call{Machine: m, Stmt: s}
	for _, in := range s.In {
		c.args = append(c.args, p.get(in.Var))
		m.Solver.Work += int64(len(c.args[len(c.args)-1]) / 4)
	}
	for i, in := range s.In {
		accepted := s.Accepts(i)
		if p != nil && in.Kind == builtin.Bytes && accepted != builtin.AnySize {
			p = c.fit(p, i, accepted)
		}
	}
	if p != nil {
		meanings[s.Op](c, p)
	}
	return c
}

// fit returns the path on which an argument has an accepted size, and fails the others.
func (c *call) fit(p *path, operand int, accepted builtin.Size) *path {
	length := c.args[operand].Len()
	limits := []arith.Constraint{arith.AtLeast(length, arith.Int(accepted.Min)), arith.AtMost(length, arith.Int(accepted.Max))}
	switch {
	case accepted.Fixed():
		limits = []arith.Constraint{arith.Equal(length, arith.Int(accepted.Min))}
	case accepted.Min == 0:
		limits = limits[1:]
	case accepted.Max == builtin.MaxValue:
		limits = limits[:1]
	}
	for _, limit := range limits {
		var misfit *path
		p, misfit = c.test(p, limit)
		if misfit != nil {
			c.fail(misfit)
			misfit.Trace.WrongSize = true
			if kind, isFault := c.sizeFault(misfit, operand); isFault {
				c.blame(misfit, Fault{Kind: kind, Stmt: c.Stmt, Operand: operand, Size: length})
			}
		}
		if p == nil {
			break
		}
	}
	return p
}

// pass completes the call on p, unless that is nil.
func (c *call) pass(p *path, results ...term.Word) {
	if p == nil {
		return
	}
	for i, out := range c.Out {
		p.Vars = append(p.Vars, Binding{out.Var, results[i]})
	}
	p.record(Event{Stmt: c.Stmt, Out: results})
	c.passed = append(c.passed, p)
}

// fail fails the call on p, unless that is nil.
func (c *call) fail(p *path) {
	if p != nil {
		p.record(Event{Stmt: c.Stmt, Failed: true})
		c.failed = append(c.failed, p)
	}
}

// blame reports the failure of the call on p as a fault.
func (c *call) blame(p *path, f Fault) {
	if c.faulted == nil {
		c.faulted = map[*path]bool{}
	}
	c.faulted[p] = true
	if p.Stage != Trying {
		p.End = Aborted
	}
	c.fault(p, f)
}

// remote reports whether the network has a say in the arguments that decide the call.
func (c *call) remote() bool {
	args := c.args
	if c.Op == builtin.DH && c.args[0].Len().Fixed() {
		args = args[1:] // any private key will do
	}
	return slices.ContainsFunc(args, func(w term.Word) bool { return w.Has(term.Remote) })
}

// provoked reports whether the failure of the call on p is the doing of an
// unauthenticated datagram. While that is being handled, any failure is, but for
// a bad key or a spent counter of the role's own.
func (c *call) provoked(p *path) bool {
	own := c.Op == builtin.DH || c.Op == builtin.KEMEncaps || c.Op == builtin.Increment
	return p.Stranger != nil && (c.remote() || p.Request != nil && !own)
}

func (c *call) pool() *term.Pool { return c.Solver.Pool }

// atom makes result i of the call, of the given length. It is private if it is
// secret and the role uses it as a key.
func (c *call) atom(i int, a term.Atom, length arith.Expr) term.Word {
	a.Op = c.Op
	if a.Traits&term.Secret != 0 && c.keys[ir.Def{Stmt: c.Stmt, Result: i}] {
		a.Traits |= term.Private
	}
	return term.Whole(c.pool().Atom(a), length)
}

// free makes result i of the call, which has a fixed size, of bytes that may be any.
func (c *call) free(i int, traits term.Traits, label string) term.Word {
	return c.atom(i, term.Atom{Kind: term.Free, Traits: traits, Label: label}, arith.Int(c.Out[i].Size.Min))
}
