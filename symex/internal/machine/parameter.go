package machine

// Each parameter of the role is a variable that keeps one value for a whole run. So a path stands
// for all the allowed values that take it, and a witness names some.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/param"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// A span is the two ends of a parameter's value or of an operand.
type span struct{ low, high arith.Expr }

// holds returns the facts that put n within s.
func (s span) holds(n arith.Expr) []*term.Fact {
	return []*term.Fact{term.OneOf(arith.AtMost(s.low, n)), term.OneOf(arith.AtMost(n, s.high))}
}

// settings holds the variables of the parameters, and what the role's schema says of them.
type settings struct {
	spans   map[*param.Parameter]span
	allowed []*term.Fact
}

func newSettings(schema *param.Schema, pool *term.Pool) *settings {
	s := &settings{spans: map[*param.Parameter]span{}}
	for _, p := range schema.Parameters {
		low := pool.NewRigidVar(int64(p.Bounds.Low), int64(p.Bounds.High))
		high := low
		if p.Kind == param.Range {
			high = pool.NewRigidVar(int64(p.Bounds.Low), int64(p.Bounds.High))
			s.allowed = append(s.allowed, term.OneOf(arith.AtMost(low, high)))
		}
		s.spans[p] = span{low, high}
	}
	for _, c := range schema.Constraints {
		a := s.spans[c.First]
		b := s.spans[c.Second]
		switch c.Relation {
		case param.Ascending:
			s.allowed = append(s.allowed, term.OneOf(arith.AtMost(a.high, b.low)))
		case param.Disjoint:
			s.allowed = append(s.allowed, term.OneOf(arith.Below(a.high, b.low), arith.Below(b.high, a.low)))
		}
	}
	return s
}

func (s *settings) of(p *param.Parameter) span {
	if variables, declared := s.spans[p]; declared {
		return variables
	}
	return span{arith.Int(int64(p.Default.Low)), arith.Int(int64(p.Default.High))}
}

// Values returns what the parameters are in a witness. A template is that many random bytes.
func (m *Machine) Values(model *solver.Model) param.Values {
	values := param.Values{}
	for p, variables := range m.settings.spans {
		value := param.Value{Span: param.Span{Low: uint32(model.Int(variables.low)), High: uint32(model.Int(variables.high))}}
		if p.Kind == param.Datagram && value.High > 0 {
			value.Template = param.Template{{Name: param.RandomTag, Size: int(value.High)}}
		}
		values[p] = value
	}
	return values
}

// setting returns the call's ith Operand. It tells p again what the schema allows, since widening forgets that.
func (c *call) setting(p *path, i int) span {
	for _, f := range c.settings.allowed {
		if !slices.Contains(p.Facts, f) {
			p.assume(f)
		}
	}
	o := c.Operands[i]
	return span{c.settings.of(o.From).low, c.settings.of(o.To).high}
}

// draw returns any number within the call's first Operand.
func (c *call) draw(p *path) arith.Expr {
	within := c.setting(p, 0)
	if within.low.Same(within.high) {
		return within.low
	}
	hull := c.Operands[0].Hull()
	n := c.pool().NewVar(int64(hull.Low), int64(hull.High))
	p.assume(within.holds(n)...)
	return n
}

// numberField returns n in width bytes, little-endian.
func (c *call) numberField(n arith.Expr, width int, traits term.Traits) term.Word {
	low, _ := c.pool().Number(nil, n, traits&term.Remote)[0].Cut(arith.Int(width))
	return term.Join(term.Word{low})
}

func skip(c *call, p *path) {
	n := c.setting(p, 0).low
	fits, short := c.test(p, arith.AtMost(n, c.args[0].Len()))
	if short != nil {
		c.fail(short)
		if kind, isFault := c.sizeFault(short, 0); isFault {
			c.blame(short, Fault{Kind: kind, Stmt: c.Stmt, Size: c.args[0].Len()})
		}
	}
	if fits == nil {
		return
	}
	for _, way := range c.cut(cutting{path: fits, rest: c.args[0]}, []arith.Expr{n}) {
		c.pass(way.path, way.rest)
	}
}

func randomBytes(c *call, p *path) { c.pass(p, c.atom(0, c.source(p, 0), c.draw(p))) }

func randomInRange(c *call, p *path) { c.pass(p, c.numberField(c.draw(p), c.Ints[0], 0)) }

// requireInRange is exact for a constant, and for a range of literals. Reading digits at offsets and
// against bounds that are all unknown would cost too much, so otherwise it is a check that can go
// either way, but always the same way on the same bytes.
func requireInRange(c *call, p *path) {
	field := c.args[0]
	if _, constant := field.Constant(); !constant && !c.Operands[0].IsLiteral() {
		inside, outside := c.check(p, field, term.Bytes([]byte(c.Operands[0].String())))
		c.pass(inside)
		c.fail(outside)
		return
	}
	widths := c.Accepts(0)
	for width := widths.Min; p != nil && width <= widths.Max; width++ {
		var fitting *path
		fitting, p = c.test(p, arith.Equal(field.Len(), arith.Int(width)))
		if fitting != nil {
			c.requireWithin(fitting, c.readNumber(fitting, field, width))
		}
	}
}

// readNumber returns the number in a field of the given width, and ties the two together on p.
func (c *call) readNumber(p *path, field term.Word, width int) arith.Expr {
	if value, constant := field.Constant(); constant {
		return arith.Int(int64(param.Number(value)))
	}
	n := c.pool().NewVar(0, 1<<(8*width)-1)
	facts, _ := term.Equate(field, c.numberField(n, width, field.Traits()))
	p.assume(facts...)
	return n
}

func (c *call) requireWithin(p *path, n arith.Expr) {
	within := c.setting(p, 0)
	inside, outside := c.branch(p, within.holds(n), term.OneOf(arith.Below(n, within.low), arith.Below(within.high, n)))
	c.pass(inside)
	c.fail(outside)
}

// sendDecoys counts them at their most, as one datagram. Nothing depends on their bytes.
func sendDecoys(c *call, p *path) {
	size := c.setting(p, len(c.Operands)-1).high
	if c.Op == builtin.SendRandom {
		size = size.Times(int64(c.Operands[0].Hull().High))
	}
	p.pending.decoys = append(p.pending.decoys, decoys{c.Stmt, size})
	p.pending.emitted = append(p.pending.emitted, &Event{Stmt: c.Stmt, Sent: true})
	c.pass(p)
}
