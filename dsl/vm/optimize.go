package vm

// The optimiser works on one part at a time: an Output, a transition, or the
// statements of an Input between two receives. A part has no branches, only exits.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/internal/primitive"
	"autotam/dsl/ir"
)

// A node is a statement with registers for its variables. Optimising may turn
// its op into Copy.
type node struct {
	stmt    *ir.Stmt
	op      builtin.Op
	in, out []register
}

func (n *node) mentions(r register) bool {
	return n.op == builtin.Fork || slices.Contains(n.in, r) || slices.Contains(n.out, r)
}

// mayFail reports whether n can fail on any path.
func (n *node) mayFail() bool {
	s := n.stmt
	if n.op == builtin.Copy {
		return false
	}
	for i := range s.In {
		if needsCheck(s, i) {
			return true
		}
	}
	switch spec := s.Op.Spec(); s.Op {
	case builtin.Concat, builtin.Pad16, builtin.Pad16MTU:
		return s.Out[0].Size.Max >= builtin.MaxValue
	default:
		return spec.MayFail || spec.Class == builtin.Argument || s.Op == builtin.Fork
	}
}

// needsCheck reports whether the checker left the size of an argument open.
func needsCheck(s *ir.Stmt, i int) bool {
	return s.In[i].Kind == builtin.Bytes && s.In[i].Size.Meet(s.Accepts(i)) != s.In[i].Size
}

func (c *compiler) optimize(stmts []*ir.Stmt, liveAfter ir.VarSet) []*node {
	return c.dropDead(c.coalesce(c.fold(stmts)), liveAfter)
}

// fold makes the nodes, and does now what depends on constants alone.
func (c *compiler) fold(stmts []*ir.Stmt) []*node {
	var nodes []*node
	known := map[*ir.Var][]byte{}
	for _, s := range stmts {
		n := &node{stmt: s, op: s.Op}
		var constants [][]byte
		for _, in := range s.In {
			value, ok := known[in.Var]
			if !ok {
				value = in.Const
				ok = in.Const != nil
			}
			n.in = append(n.in, register(in.Var.ID))
			if ok {
				n.in[len(n.in)-1] = c.constant(value)
				constants = append(constants, value)
			}
		}
		for _, out := range s.Out {
			n.out = append(n.out, register(out.Var.ID))
			delete(known, out.Var)
		}
		results, folded := evaluate(s, constants)
		if !folded {
			nodes = append(nodes, n)
			continue
		}
		for i, value := range results {
			known[s.Out[i].Var] = value
			nodes = append(nodes, &node{stmt: s, op: builtin.Copy, in: []register{c.constant(value)}, out: n.out[i : i+1]})
		}
	}
	return nodes
}

// evaluate returns the results of s if they follow from the constants, it
// succeeds, and they are cheap to make and to keep.
func evaluate(s *ir.Stmt, constants [][]byte) ([][]byte, bool) {
	const longest = 4096
	spec := s.Op.Spec()
	if spec.Class != builtin.Pure || spec.Costly || !primitive.Has(s.Op) || len(constants) != len(s.In) || primitive.Misfit(s, constants) >= 0 {
		return nil, false
	}
	if len(s.In) > 0 && slices.ContainsFunc(s.Out, func(v ir.Value) bool { return v.Size.Max > longest }) {
		return nil, false
	}
	return primitive.Apply(s, constants)
}

// coalesce removes the copies that inlining left: where a local is copied to x,
// the statement that made the local writes x instead.
func (c *compiler) coalesce(nodes []*node) []*node {
	for j := 0; j < len(nodes); j++ {
		if n := nodes[j]; n.op == builtin.Copy && c.isLocal(n.in[0]) && rename(nodes, j) {
			nodes = slices.Delete(nodes, j, j+1)
			j--
		}
	}
	return nodes
}

func (c *compiler) isLocal(r register) bool {
	return int(r) < len(c.prog.Vars) && c.prog.Vars[r].Local
}

// rename makes the copy at j needless, if its source is not read after it and
// nothing touches its target in the meantime.
func rename(nodes []*node, j int) bool {
	source, target := nodes[j].in[0], nodes[j].out[0]
	if slices.ContainsFunc(nodes[j+1:], func(n *node) bool { return slices.Contains(n.in, source) }) {
		return false
	}
	i := j - 1
	for ; i >= 0 && !slices.Contains(nodes[i].out, source); i-- {
		if nodes[i].mentions(target) {
			return false
		}
	}
	if i < 0 || slices.Contains(nodes[i].out, target) {
		return false
	}
	nodes[i].out[slices.Index(nodes[i].out, source)] = target
	for _, n := range nodes[i+1 : j] {
		for k, r := range n.in {
			if r == source {
				n.in[k] = target
			}
		}
	}
	return true
}

// dropDead removes what has no effect, cannot fail and is not read.
func (c *compiler) dropDead(nodes []*node, liveAfter ir.VarSet) []*node {
	live := liveAfter.Clone()
	var kept []*node
	for _, n := range slices.Backward(nodes) {
		read := slices.ContainsFunc(n.out, func(r register) bool { return live.Has(c.prog.Vars[r]) })
		if harmless := n.op.Spec().Class == builtin.Pure || n.op == builtin.RequireSize; harmless && !read && !n.mayFail() {
			continue
		}
		kept = append(kept, n)
		for _, r := range n.out {
			live.Remove(c.prog.Vars[r])
		}
		for _, r := range n.in {
			if int(r) < len(c.prog.Vars) {
				live.Add(c.prog.Vars[r])
			}
		}
		if n.op == builtin.Fork {
			live.AddAll(n.stmt.Target.LiveIn)
		}
	}
	slices.Reverse(kept)
	return kept
}

// sealInPlace finds each concat that puts a header of known size before the
// results of a seal. The seal then leaves room, and the concat only fills it.
func (c *compiler) sealInPlace(part []instr) {
	for j := range part {
		concat := &part[j]
		if concat.op != opConcat || concat.stmt.Out[0].Size.Max >= builtin.MaxValue {
			continue
		}
		header := concat.stmt.In[:len(concat.in)-2]
		room := builtin.Size{}
		for _, field := range header {
			room = room.Plus(field.Size)
		}
		results := concat.in[len(header):]
		i := j - 1
		for i >= 0 && !slices.Contains(part[i].out, results[0]) && !slices.Contains(part[i].out, results[1]) {
			i--
		}
		if i < 0 || part[i].op != opSeal || part[i].whole != 0 || results[0] == results[1] || !slices.Equal(part[i].out, results) || !room.Fixed() {
			continue
		}
		seal := &part[i]
		seal.n = room.Min
		seal.whole = c.newRegister(nil)
		seal.toOutput = concat.toOutput
		concat.op = opConcatInPlace
		concat.in = concat.in[:len(header)]
		concat.whole = seal.whole
	}
}
