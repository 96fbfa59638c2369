package adversary

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/translator/internal/conform"
)

// A plan is some inputs for a thread, and what the thread would do with them.
//
// It sees the thread's secrets, which stands for luck in the choice among things that the
// attacker could do. No byte gets into an input unless the attacker knows it.
type plan struct {
	*Play
	host   *dsltest.Host
	env    conform.Env
	path   []*ir.Stmt
	inputs map[*ir.Stmt][]byte
	calls  []*call
}

// A call is a statement in a rehearsal.
type call struct {
	stmt    *ir.Stmt
	in, out []*value
	failed  bool
}

// A value is a result of a call, or with a nil call what the thread already had.
type value struct {
	bytes []byte // nil if it cannot be foreseen
	call  *call
	index int
	// pliable means that it depends on the plan's inputs.
	pliable bool
}

func bytesOf(values []*value) [][]byte {
	all := make([][]byte, len(values))
	for i, v := range values {
		all[i] = v.bytes
	}
	return all
}

func (c *call) record() conform.Call {
	return conform.Call{Stmt: c.stmt, In: bytesOf(c.in), Out: bytesOf(c.out)}
}

func (c *call) operand(use builtin.Use) *value { return c.in[c.stmt.Op.Spec().Find(use)] }

// somePath returns the statements of one way on from a state's Input, starting at first.
func (p *Play) somePath(state *ir.State, first int) []*ir.Stmt {
	path := slices.Clone(state.Input[first:])
	for seen := map[*ir.State]bool{}; !seen[state]; {
		seen[state] = true
		ways := slices.DeleteFunc(slices.Clone(state.Transitions), (*ir.Transition).IgnoresJunk)
		if len(ways) == 0 {
			break
		}
		t := pick(p, ways)
		path = slices.Concat(path, t.Body, t.To.Output)
		state = t.To
		if forks := state.Forks(); len(forks) > 0 && p.chance(50) {
			state = forks[0]
			path = append(path, state.Output...)
		}
		if !seen[state] {
			path = append(path, state.Input...)
		}
	}
	return path
}

// rehearse runs the plan's path on its inputs. It goes on past a test that fails.
func (p *plan) rehearse() {
	env := map[*ir.Var]*value{}
	p.calls = nil
	var done []conform.Call
	for _, s := range p.path {
		c := &call{stmt: s}
		_, pliable := p.inputs[s]
		for _, v := range s.In {
			if env[v.Var] == nil {
				env[v.Var] = &value{bytes: p.env[v.Var]}
			}
			c.in = append(c.in, env[v.Var])
			pliable = pliable || env[v.Var].pliable
		}
		results := p.foresee(c)
		for i, v := range s.Out {
			env[v.Var] = &value{call: c, index: i, pliable: pliable && v.Kind == builtin.Bytes}
			if i < len(results) {
				env[v.Var].bytes = results[i]
			}
			c.out = append(c.out, env[v.Var])
		}
		if results != nil && len(results) == len(s.Out) {
			done = append(done, c.record())
		}
		if pliable {
			p.calls = append(p.calls, c)
		}
		p.remember(c.record())
	}
	p.study(done)
}

// foresee returns the results of c if it can tell them, and notes if c would fail.
func (p *plan) foresee(c *call) [][]byte {
	s := c.stmt
	in := bytesOf(c.in)
	spec := s.Op.Spec()
	switch {
	case p.inputs[s] != nil:
		return [][]byte{p.inputs[s]}
	case spec.Class == builtin.Argument:
		return [][]byte{p.host.Args[s.Out[0].Var.Name]}
	case slices.ContainsFunc(in, func(b []byte) bool { return b == nil }):
		return nil
	case s.Op == builtin.Pad16MTU:
		return [][]byte{resized(in[0], builtin.Padded(len(in[0]), p.host.MTU()))}
	case s.Op == builtin.Skip:
		n := int(s.Operands[0].From.Default.Low)
		c.failed = len(in[0]) < n
		if c.failed {
			return nil
		}
		return [][]byte{in[0][n:]}
	case s.Op == builtin.Peer:
		peer := p.host.FindPeer(in[0])
		c.failed = peer == nil
		if c.failed {
			return nil
		}
		key := peer.PresharedKey()
		return [][]byte{key[:]}
	case spec.Class == builtin.Pure, spec.Class == builtin.Test && spec.Core, spec.Class == builtin.Test && spec.Crypto:
		results := conform.Evaluate(s, in...)
		c.failed = results == nil
		return results
	}
	return nil
}
