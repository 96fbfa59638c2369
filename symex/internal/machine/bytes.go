package machine

// The builtins that cut, join and count.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

func nothing(c *call, p *path)  { c.pass(p) }
func identity(c *call, p *path) { c.pass(p, c.args[0]) }
func literal(c *call, p *path)  { c.pass(p, term.Bytes(c.Bytes)) }
func reverse(c *call, p *path)  { c.pass(p, c.args[0].Reverse()) }
func counter(c *call, p *path)  { c.pass(p, c.pool().Number(nil, arith.Int(0), 0)) }
func concat(c *call, p *path)   { c.grow(p, c.args...) }

func sizeOf(c *call, p *path) {
	length := c.args[0].Len()
	traits := c.args[0].Traits() & term.Remote
	if length.Fixed() {
		traits = 0
	}
	c.pass(p, c.pool().Number(nil, length, traits))
}

// grow completes a call whose result is the parts joined, if that fits in a value.
func (c *call) grow(p *path, parts ...term.Word) {
	joined := term.Join(parts...)
	length := joined.Len()
	c.Solver.Work += int64(4*len(joined)) + length.Const/256
	fits, over := c.test(p, arith.AtMost(length, arith.Int(builtin.MaxValue)))
	c.pass(fits, joined)
	c.fail(over)
	if over != nil {
		c.blame(over, Fault{Kind: BufferBound, Stmt: c.Stmt, Size: length})
	}
}

// A cutting is one way in which the pieces of a split lie in the segments.
type cutting struct {
	*path
	pieces []term.Word
	rest   term.Word
}

func split(c *call, p *path) {
	front, back, _ := c.Cut()
	// The back is cut as the front of the reverse, so that a fixed trailer needs no cases.
	back = slices.Clone(back)
	slices.Reverse(back)
	for _, head := range c.cut(cutting{path: p, rest: c.args[0]}, lengths(front)) {
		if len(back) == 0 {
			c.pass(head.path, append(head.pieces, head.rest)...)
			continue
		}
		for _, tail := range c.cut(cutting{path: head.path, rest: head.rest.Reverse()}, lengths(back)) {
			pieces := append(slices.Clip(head.pieces), tail.rest.Reverse())
			for _, piece := range slices.Backward(tail.pieces) {
				pieces = append(pieces, piece.Reverse())
			}
			c.pass(tail.path, pieces...)
		}
	}
}

func lengths(sizes []int) []arith.Expr {
	exprs := make([]arith.Expr, len(sizes))
	for i, n := range sizes {
		exprs[i] = arith.Int(n)
	}
	return exprs
}

// cut takes pieces of the given sizes off the front of a word that is long enough.
// It makes a case for each segment in which a piece may end.
func (c *call) cut(from cutting, sizes []arith.Expr) []cutting {
	if len(sizes) == 0 {
		return []cutting{from}
	}
	var ways []cutting
	p := from.path
	word := from.rest
	missing := sizes[0]
	found := func(q *path, piece, rest term.Word) {
		ways = append(ways, c.cut(cutting{q, append(slices.Clip(from.pieces), piece), rest}, sizes[1:])...)
	}
	if len(word) == 0 {
		found(p, nil, nil)
	}
	for i := 0; p != nil && i < len(word); i++ {
		var within *path
		within, p = c.test(p, arith.AtMost(missing, word[i].Len))
		if within != nil {
			head, tail := word[i].Cut(missing)
			found(within, term.Join(word[:i], term.Word{head}), term.Join(term.Word{tail}, word[i+1:]))
		}
		missing = missing.Minus(word[i].Len)
	}
	return ways
}

const block = 16 // what the Pad builtins round up to

func pad16(c *call, p *path) {
	length := c.args[0].Len()
	padding := arith.Int((block - length.Const%block) % block)
	if slices.ContainsFunc(length.Terms, func(t arith.Term) bool { return t.Coef%block != 0 }) {
		_, longest := length.Bounds()
		padding = c.pool().NewVar(0, min(longest, builtin.MaxValue)/block+1).Times(block).Minus(length)
		p.assume(term.OneOf(arith.AtLeast(padding, arith.Int(0))), term.OneOf(arith.Below(padding, arith.Int(block))))
	}
	c.pad(p, padding)
}

// pad16MTU allows whatever an MTU of 16 or more can give. An empty packet stays
// empty, one of up to 16 bytes becomes 16, and a longer one gains 0 to 15 bytes.
func pad16MTU(c *call, p *path) {
	length := c.args[0].Len()
	padding := c.pool().NewVar(0, block-1)
	p.assume(
		term.OneOf(arith.AtMost(padding, length.Times(block))),
		term.OneOf(arith.Below(arith.Int(block), length), arith.Equal(length, arith.Int(0)), arith.Equal(length.Plus(padding), arith.Int(block))))
	c.pad(p, padding)
}

func (c *call) pad(p *path, padding arith.Expr) {
	c.grow(p, c.args[0], term.ZeroBytes(padding))
	length := c.args[0].Len()
	for _, q := range slices.Concat(c.passed, c.failed) {
		q.Trace.Sizes = []arith.Expr{length, length.Plus(padding)}
	}
}

// increment assumes that no run is long enough to use up a counter that starts low.
func increment(c *call, p *path) {
	base, offset := term.AsNumber(c.args[0])
	switch {
	case base == nil:
	case !offset.Fixed():
		c.fail(p.clone()) // only a widened state has such a counter, and it may be anywhere
	default:
		var last *path
		last, p = c.equal(p, c.args[0], term.Bytes(bytes.Repeat([]byte{0xff}, term.NumberSize)))
		c.fail(last)
	}
	c.pass(p, c.pool().Number(base, offset.Add(1), c.args[0].Traits()&^term.Steered))
}

// equal returns the paths on which a and b are equal, and on which they are not.
func (m *Machine) equal(p *path, a, b term.Word) (same, different *path) {
	facts, negation := term.Equate(a, b)
	return m.branch(p, facts, negation)
}

func requireEqual(c *call, p *path) {
	same, different := c.equal(p, c.args[0], c.args[1])
	if same != nil && (c.vouches(same, c.args[0], c.args[1]) || c.vouches(same, c.args[1], c.args[0])) {
		same.authenticate()
	}
	c.pass(same)
	c.fail(different)
}

func requireUnequal(c *call, p *path) {
	same, different := c.equal(p, c.args[0], c.args[1])
	c.pass(different)
	c.fail(same)
}
