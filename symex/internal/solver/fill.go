package solver

// The bytes that no equation fixes are filled in, so that the inequalities hold.

import (
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// separate looks for a filling of the free bytes under which every inequality
// holds. Failing that, it gives one of them a position at which its words differ.
func (c *cells) separate() {
	const fillings = 4
	var broken int
	for c.salt = range uint64(fillings) {
		c.values = nil
		broken = slices.IndexFunc(c.unequal, func(f *term.Fact) bool { return c.same(f.A, f.B) })
		if broken < 0 {
			return
		}
	}
	f := c.unequal[broken]
	if singleBytes(f) {
		// A role tests one type byte against many values. Taken singly, each would cost a round.
		for _, f := range c.unequal {
			if singleBytes(f) {
				c.require(arith.Equal(c.byteOf(f.A), c.byteOf(f.B)).Not())
			}
		}
		c.unequal = slices.DeleteFunc(c.unequal, singleBytes)
		return
	}
	c.unequal = slices.Delete(c.unequal, broken, broken+1)
	length := f.A.Len()
	lengths := arith.Equal(length, f.B.Len())
	_, longest := length.Bounds()
	position := c.pool.NewVar(0, max(longest-1, 0))
	a := c.pool.NewVar(0, 255)
	b := c.pool.NewVar(0, 255)
	guard := []arith.Constraint{lengths, arith.Below(position, length)}
	c.reads = append(c.reads, read{c.side(f.A), position, a, guard}, read{c.side(f.B), position, b, guard})
	c.require(lengths.Not(), guard[1])
	c.require(arith.Equal(a, b).Not())
}

func singleBytes(f *term.Fact) bool { return f.A.Len().Is(1) && f.B.Len().Is(1) }

// byteOf returns the value of a word of one byte.
func (c *cells) byteOf(w term.Word) arith.Expr {
	if b, constant := w.Constant(); constant {
		return arith.Int(int(b[0]))
	}
	i := slices.IndexFunc(c.reads, func(r read) bool { return r.guard == nil && r.side.word.Same(w) })
	if i < 0 {
		i = len(c.reads)
		c.reads = append(c.reads, read{side: c.side(w), value: c.pool.NewVar(0, 255)})
	}
	return c.reads[i].value
}

// same reports whether the model makes a and b equal.
func (c *cells) same(a, b term.Word) bool {
	length := c.ints.Eval(a.Len())
	if length != c.ints.Eval(b.Len()) {
		return false
	}
	x := c.side(a)
	y := c.side(b)
	for i := range length {
		if c.value(c.locate(x, arith.Int(i), &visit{}).cell) != c.value(c.locate(y, arith.Int(i), &visit{}).cell) {
			return false
		}
	}
	return true
}

// value returns the byte in a cell, for a model in which no values clash.
func (c *cells) value(at cell) byte {
	if value, ok := c.fixed(at); ok {
		return byte(c.ints.Eval(value))
	}
	if v := c.reached[at]; v != nil {
		return byte(c.ints.Eval(v.value))
	}
	if b, ok := c.values[at]; ok {
		return b
	}
	// Nothing was carried here, so the cells that are tied to this one hold a zero or are free.
	b := filler(at, c.salt)
	queue := c.neighbours(&visit{cell: at, position: arith.Int(at.index)})
	if len(queue) == 0 {
		return b
	}
	tied := map[cell]bool{at: true}
	for ; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if _, ok := c.fixed(v.cell); ok {
			b = 0
		} else if !tied[v.cell] {
			tied[v.cell] = true
			queue = append(queue, c.neighbours(v)...)
		}
	}
	if c.values == nil {
		c.values = map[cell]byte{}
	}
	for each := range tied {
		c.values[each] = b
	}
	return b
}

// filler is the byte in a cell that nothing constrains. It looks random, so that
// free words differ and a misplaced byte shows.
func filler(at cell, salt uint64) byte { return byte(fillerBlock(at, salt) >> (at.index % 8 * 8)) }

// fillerBlock is the filler of the eight cells from the last multiple of 8, little-endian.
func fillerBlock(at cell, salt uint64) uint64 {
	x := (uint64(at.atom.ID)<<32 + salt<<24 + uint64(at.index/8)) * 0x9e3779b97f4a7c15
	x = (x ^ x>>29) * 0xbf58476d1ce4e5b9
	return x ^ x>>32
}
