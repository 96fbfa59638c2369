package solver

import (
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// cells is the theory of bytes for one group of facts.
type cells struct {
	pool   *term.Pool
	budget *arith.Budget

	sides   []*side
	places  map[*term.Atom][]place      // where each atom stands in an equation
	digits  map[*term.Atom][]arith.Expr // the bytes of each Number
	reads   []read
	unequal []*term.Fact // those that have no position yet
	fresh   []arith.Clause

	// What follows holds for the model that is being judged.
	ints    arith.Model
	reached map[cell]*visit
	values  map[cell]byte
	salt    uint64
}

// A side is one of the words in an equation.
type side struct {
	word   term.Word
	starts []arith.Expr // of each segment
	other  *side
}

type place struct {
	side    *side
	segment int
}

// A read says that, if guard holds, the byte of a word at a position has a value.
type read struct {
	side            *side
	position, value arith.Expr
	guard           []arith.Constraint
}

// A cell is one byte of an atom.
type cell struct {
	atom  *term.Atom
	index int64
}

// A visit says that a cell must have a value, as long as the conditions of this
// visit and of those that led to it hold.
type visit struct {
	cell
	position, value arith.Expr // position is the cell's index, for any model
	conditions      []arith.Constraint
	from            *visit
}

// load returns the clauses that facts give before any byte is looked at.
func (c *cells) load(facts []*term.Fact) []arith.Clause {
	for _, f := range facts {
		switch f.Claim {
		case term.Linear:
			c.fresh = append(c.fresh, f.Clause)
		case term.Unequal:
			c.unequal = append(c.unequal, f)
			c.defineNumbers(f.A)
			c.defineNumbers(f.B)
		case term.Equal:
			a := c.side(f.A)
			b := c.side(f.B)
			a.other = b
			b.other = a
			c.enter(a)
			c.enter(b)
			c.require(arith.Equal(f.A.Len(), f.B.Len()))
		}
	}
	return c.takeFresh()
}

func (c *cells) require(oneOf ...arith.Constraint) { c.fresh = append(c.fresh, oneOf) }

func (c *cells) takeFresh() []arith.Clause {
	fresh := c.fresh
	c.fresh = nil
	return fresh
}

func (c *cells) side(w term.Word) *side {
	c.defineNumbers(w)
	s := &side{word: w}
	start := arith.Expr{}
	for _, segment := range w {
		c.budget.Spend(1 + len(start.Terms))
		s.starts = append(s.starts, start)
		start = start.Plus(segment.Len)
	}
	return s
}

func (c *cells) enter(s *side) {
	if c.places == nil {
		c.places = map[*term.Atom][]place{}
	}
	c.sides = append(c.sides, s)
	for i, segment := range s.word {
		c.places[segment.Atom] = append(c.places[segment.Atom], place{s, i})
	}
}

// defineNumbers gives each Number in w its digits, by addition with carries.
func (c *cells) defineNumbers(w term.Word) {
	for _, segment := range w {
		a := segment.Atom
		if _, constant := a.Constant(); a.Kind != term.Number || constant || c.digits[a] != nil {
			continue
		}
		if c.digits == nil {
			c.digits = map[*term.Atom][]arith.Expr{}
		}
		var base *side
		if len(a.Args) > 0 {
			base = c.side(a.Args[0])
		}
		sum := a.Offset
		for i := range term.NumberSize {
			if base != nil {
				digit := c.pool.NewVar(0, 255)
				c.reads = append(c.reads, read{side: base, position: arith.Int(i), value: digit})
				sum = sum.Plus(digit)
			}
			var carry arith.Expr
			if _, most := sum.Bounds(); most == arith.Infinity {
				carry = c.pool.NewVar(0, most)
			} else if most > 255 {
				carry = c.pool.NewVar(0, most/256)
			}
			digit := sum.Minus(carry.Times(256))
			c.require(arith.AtLeast(digit, arith.Int(0)))
			c.require(arith.AtMost(digit, arith.Int(255)))
			c.digits[a] = append(c.digits[a], digit)
			sum = carry
		}
	}
}

// judge is the arith.Theory.
func (c *cells) judge(ints arith.Model) []arith.Clause {
	c.ints = ints
	c.reached = nil
	for _, s := range c.sides {
		for i := range s.word {
			c.spreadSegment(place{s, i})
		}
	}
	for _, r := range c.reads {
		if !slices.ContainsFunc(r.guard, func(g arith.Constraint) bool { return !ints.Holds(g) }) {
			c.spread(c.locate(r.side, r.position, &visit{value: r.value, conditions: r.guard}))
		}
	}
	if len(c.fresh) == 0 {
		c.separate()
	}
	return c.takeFresh()
}

// spreadSegment follows each byte that a segment fixes. A constant zero needs no
// following: whatever it could clash with is followed to it.
func (c *cells) spreadSegment(p place) {
	segment := p.side.word[p.segment]
	kind := segment.Atom.Kind
	if kind != term.Literal && kind != term.Number {
		return
	}
	first := c.ints.Eval(segment.Off)
	for index := first; index < first+c.ints.Eval(segment.Len); index++ {
		at := cell{segment.Atom, index}
		if value, _ := c.fixed(at); !value.Is(0) {
			c.spread(c.cross(&visit{cell: at, position: arith.Int(index), value: value}, p))
		}
	}
}

// fixed returns the value of a cell whose atom gives it one.
func (c *cells) fixed(at cell) (value arith.Expr, ok bool) {
	digits := c.digits[at.atom]
	if digits != nil {
		return digits[at.index], true
	}
	if b, ok := at.atom.Constant(); ok {
		return arith.Int(int(b[at.index])), true
	}
	return arith.Expr{}, at.atom.Kind == term.Zeros
}

// spread carries a value to every cell that the equations tie to the first.
func (c *cells) spread(first *visit) {
	for queue := []*visit{first}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if value, ok := c.fixed(v.cell); ok {
			own := &visit{position: arith.Int(v.index), value: value}
			if v.atom.Kind == term.Zeros {
				own.position = v.position // every position is alike
			}
			c.meet(v, own)
			continue
		}
		earlier := c.reached[v.cell]
		if earlier != nil {
			c.meet(v, earlier)
			continue
		}
		if c.reached == nil {
			c.reached = map[cell]*visit{}
		}
		c.reached[v.cell] = v
		queue = append(queue, c.neighbours(v)...)
	}
}

// neighbours returns the cells that one equation ties to that of v.
func (c *cells) neighbours(v *visit) []*visit {
	var next []*visit
	for _, p := range c.places[v.atom] {
		c.budget.Spend(1)
		segment := p.side.word[p.segment]
		within := v.index - c.ints.Eval(segment.Off)
		if 0 <= within && within < c.ints.Eval(segment.Len) {
			next = append(next, c.cross(v, p))
		}
	}
	return next
}

// cross goes from a cell that stands at p to its partner on the other side.
func (c *cells) cross(v *visit, p place) *visit {
	segment := p.side.word[p.segment]
	within := mirror(segment, v.position.Minus(segment.Off))
	step := &visit{value: v.value, from: v, conditions: inside(nil, segment, within)}
	return c.locate(p.side.other, p.side.starts[p.segment].Plus(within), step)
}

// locate completes v with the cell at a position of s, which must exist.
func (c *cells) locate(s *side, position arith.Expr, v *visit) *visit {
	target := c.ints.Eval(position)
	i := len(s.word) - 1
	for c.ints.Eval(s.starts[i]) > target {
		i--
	}
	c.budget.Spend(2 + len(s.word) - i)
	segment := s.word[i]
	within := position.Minus(s.starts[i])
	v.conditions = inside(slices.Clip(v.conditions), segment, within)
	v.position = segment.Off.Plus(mirror(segment, within))
	v.cell = cell{segment.Atom, c.ints.Eval(v.position)}
	return v
}

// mirror turns a distance from the start of a segment into one from its Off, and back.
func mirror(s term.Segment, within arith.Expr) arith.Expr {
	if s.Reversed {
		return s.Len.Minus(within).Add(-1)
	}
	return within
}

// inside appends the conditions for a position to be within a segment.
func inside(conditions []arith.Constraint, s term.Segment, within arith.Expr) []arith.Constraint {
	if within.Fixed() && s.Len.Fixed() {
		return conditions
	}
	return append(conditions, arith.AtLeast(within, arith.Int(0)), arith.Below(within, s.Len))
}

// meet learns a clause if two visits of one cell bring different values.
func (c *cells) meet(a, b *visit) {
	agree := arith.Equal(a.value, b.value)
	if c.ints.Holds(agree) {
		return
	}
	clause := arith.Clause{agree, arith.Equal(a.position, b.position).Not()}
	for _, v := range []*visit{a, b} {
		for ; v != nil; v = v.from {
			c.budget.Spend(1)
			for _, condition := range v.conditions {
				clause = append(clause, condition.Not())
			}
		}
	}
	c.require(tighten(clause)...)
}

// tighten drops the constraints of a broken clause that can never hold, and those
// that imply another.
func tighten(clause arith.Clause) arith.Clause {
	var kept arith.Clause
	for _, c := range clause {
		if _, decided := c.Evident(); decided {
			continue
		}
		i := slices.IndexFunc(kept, func(k arith.Constraint) bool {
			return k.Is == arith.NotNegative && c.Is == k.Is && slices.Equal(k.Expr.Terms, c.Expr.Terms)
		})
		if i < 0 {
			kept = append(kept, c)
		} else if c.Expr.Const > kept[i].Expr.Const {
			kept[i] = c
		}
	}
	return kept
}
