package check

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/text"
)

// A read is one value argument of one statement.
type read struct {
	stmt  *ir.Stmt
	index int
}

// values checks every reachable statement against the facts that flow found.
func (c *checker) values() {
	var stmts []*ir.Stmt
	for _, s := range c.prog.States {
		if s.Reachable {
			stmts = slices.AppendSeq(stmts, s.Stmts())
		}
	}
	kinds := callerKinds(stmts)
	var id *ir.Stmt
	for _, s := range stmts {
		for i := range s.Out {
			s.Out[i].Kind, _ = kinds.of(s.Out[i])
		}
		for i := range s.In {
			c.checkRead(s, i, kinds)
		}
		if s.Op == builtin.Xor && s.In[0].Size.Meet(s.In[1].Size).Empty() {
			c.reportIn(s.Calls, s.Pos, unequalSizes(s))
		}
		if s.Op == builtin.SessionID {
			if id != nil && id.Ints[0] != s.Ints[0] {
				c.reportIn(s.Calls, s.Pos, twoSessionSizes(id))
			}
			id = s
		}
	}
}

func (c *checker) checkRead(s *ir.Stmt, i int, kinds kindTable) {
	in := &s.In[i]
	param := s.Op.Spec().Operand(i)
	pos := c.readPos(s, i)
	if slices.Contains(in.Defs, ir.Def{}) {
		if !c.partial {
			known := append(suggest(c, c.assigned), suggest(c, c.defines)...)
			c.reportIn(s.Calls, pos, unassigned(in.Var.Name, c.assigned[in.Var.Name] != nil, known))
		}
		return
	}
	if len(in.Defs) == 0 || slices.ContainsFunc(in.Defs, func(d ir.Def) bool { return c.broken[d.Stmt] }) {
		return
	}
	var agreed bool
	in.Kind, agreed = kinds.of(*in)
	switch {
	case !agreed:
		c.reportIn(s.Calls, pos, mixedKinds(in.Var.Name))
	case param.Kind != builtin.AnyValue && param.Kind != in.Kind:
		c.reportIn(s.Calls, pos, wrongKind(s.Op, param, in.Kind))
	case in.Kind == builtin.Bytes && in.Size.Meet(s.Accepts(i)).Empty():
		c.reportIn(s.Calls, pos, wrongSize(s.Op, param, *in, s.Accepts(i)))
	}
}

func (c *checker) readPos(s *ir.Stmt, i int) text.Pos {
	if pos, ok := c.reads[read{s, i}]; ok {
		return pos
	}
	return s.Pos
}

// A kindTable holds the Arg results that the role uses as sockets or addresses.
type kindTable map[ir.Def]builtin.Kind

func callerKinds(stmts []*ir.Stmt) kindTable {
	kinds := kindTable{}
	for _, s := range stmts {
		for i, in := range s.In {
			wanted := s.Op.Spec().Operand(i).Kind
			for _, d := range in.Defs {
				if d.Stmt == nil || kinds[d] != builtin.Bytes {
					continue
				}
				if wanted == builtin.Socket && d.Stmt.Op == builtin.ArgInt ||
					wanted == builtin.Address && (d.Stmt.Op == builtin.ArgInt || d.Stmt.Op == builtin.Arg) {
					kinds[d] = wanted
				}
			}
		}
	}
	return kinds
}

// of returns the kind of v, and whether all paths agree on it.
func (k kindTable) of(v ir.Value) (kind builtin.Kind, agreed bool) {
	for i, d := range v.Defs {
		this := k[d]
		if d.Stmt != nil && d.Stmt.Op == builtin.RecvFrom && d.Result == 1 {
			this = builtin.Address
		}
		if i > 0 && this != kind {
			return kind, false
		}
		kind = this
	}
	return kind, true
}
