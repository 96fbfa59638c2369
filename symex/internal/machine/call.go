package machine

import (
	"slices"
	"strconv"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A call is one statement on one path, and the ways that it goes.
type call struct {
	*Machine
	*ir.Stmt
	spec           *builtin.Spec
	args           []term.Word
	passed, failed []*path
	faulted        map[*path]bool // the failures that are faults in themselves
}

// run checks the sizes of the arguments of s, as the interpreters do, and then runs it.
func (m *Machine) run(p *path, s *ir.Stmt) *call {
	m.Solver.Work += stmtCost
	c := &call{Machine: m, Stmt: s, spec: s.Op.Spec()}
	for _, in := range s.In {
		arg := p.get(in.Var)
		c.args = append(c.args, arg)
		m.Solver.Work += int64(len(arg) / 4)
	}
	for i, in := range s.In {
		accepted := s.Accepts(i)
		if p != nil && in.Kind == builtin.Bytes && accepted != builtin.AnySize {
			p = c.fit(p, i, accepted)
		}
	}
	if p != nil {
		semanticsOf(c.spec)(c, p)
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

// pass completes the call on p. It does nothing if p is nil.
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

// fail fails the call on p. It does nothing if p is nil.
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
	if c.spec.Scheme == builtin.KeyAgreement && c.operand(builtin.PrivateKey).Len().Fixed() {
		return c.operand(builtin.PublicKey).Has(term.Remote) // any private key will do
	}
	return slices.Concat(c.args...).Has(term.Remote)
}

// provoked reports whether the failure of the call on p is caused by an
// unauthenticated datagram. While one is being handled, every failure counts,
// except that of a bad key or a spent counter of the role's own.
func (c *call) provoked(p *path) bool {
	own := c.spec.Scheme == builtin.KeyAgreement || c.spec.Scheme == builtin.Encapsulation || c.Op == builtin.Increment
	return p.Unauthenticated != nil && (c.remote() || p.Request != nil && !own)
}

func (c *call) pool() *term.Pool { return c.Solver.Pool }

// operand returns the arguments that have one of the uses, joined.
func (c *call) operand(uses builtin.Use) term.Word { return term.Operands(c.spec, c.args, uses) }

func (c *call) def(result int) ir.Def { return ir.Def{Stmt: c.Stmt, Result: result} }

func (c *call) fixedSize(result int) arith.Expr { return arith.Int(c.Out[result].Size.Min) }

// site returns a label that tells the call's statement from all others.
func (c *call) site() string { return strconv.Itoa(c.ID) }

// atom makes a result of the call, of the given length. If it is secret, the bytes
// that the role uses as a key are private.
func (c *call) atom(result int, a term.Atom, length arith.Expr) term.Word {
	a.Op = c.Op
	a.Result = result
	if a.Traits&term.Secret != 0 {
		a.Private = slices.Concat(a.Private, c.flow.KeyBytes(c.def(result)))
	}
	a.Private = term.Merge(a.Private)
	return term.Whole(c.pool().Atom(a), length)
}
