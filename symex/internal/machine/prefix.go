package machine

// The builtins that write and read a length.

import (
	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// lengthField returns the bytes that stand for n, which fits the call's width.
func (c *call) lengthField(n arith.Expr, traits term.Traits) term.Word {
	width := c.Ints[0]
	if n.Fixed() {
		return term.Bytes(builtin.Length(int(n.Const), width))
	}
	return c.numberField(n, width, traits).Reverse()
}

func prefixed(c *call, p *path) {
	content := c.args[0]
	c.pass(p, term.Join(c.lengthField(content.Len(), content.Traits()), content))
}

func splitPrefixed(c *call, p *path) {
	for _, way := range c.cut(cutting{path: p, rest: c.args[0]}, lengths(c.Ints)) {
		length := c.readLength(way.path, way.pieces[0])
		fits, short := c.test(way.path, arith.AtMost(length, way.rest.Len()))
		if short != nil {
			c.fail(short)
		}
		if fits == nil {
			continue
		}
		for _, parts := range c.cut(cutting{path: fits, rest: way.rest}, []arith.Expr{length}) {
			c.pass(parts.path, parts.pieces[0], parts.rest)
		}
	}
}

// readLength returns the number in field, and ties the two together on p.
func (c *call) readLength(p *path, field term.Word) arith.Expr {
	if value, constant := field.Constant(); constant {
		return arith.Int(builtin.ReadLength(value))
	}
	length := c.pool().NewVar(0, 1<<(8*c.Ints[0])-1)
	facts, _ := term.Equate(field, c.lengthField(length, field.Traits()))
	p.assume(facts...)
	return length
}
