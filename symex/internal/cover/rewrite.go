package cover

import (
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/term"
)

// A rewriter copies the values of a state, with changes. It meets the numbers of
// two states with one skeleton in the same order.
type rewriter struct {
	pool *term.Pool
	// number gives the replacement for each offset and length, and for each counter.
	number func(e arith.Expr, counter bool) arith.Expr
	// cut, if set, returns what replaces an atom whose arguments are to be forgotten, or nil.
	cut func(*term.Atom) *term.Atom
	// tidy drops and merges segments where the new numbers allow it.
	tidy   bool
	copies map[*term.Atom]*term.Atom
}

// state returns a copy of s with new values, and still the old facts.
func (r *rewriter) state(s *machine.State) *machine.State {
	r.copies = map[*term.Atom]*term.Atom{}
	s = clone(s)
	for _, w := range roots(s) {
		*w = r.word(*w)
	}
	s.Credit = r.number(s.Credit, false)
	return s
}

// clone returns a state whose roots can be assigned.
func clone(s *machine.State) *machine.State {
	c := *s
	c.Slots = slices.Clone(s.Slots)
	c.Threads = slices.Clone(s.Threads)
	for i := range c.Threads {
		c.Threads[i].Vars = slices.Clone(c.Threads[i].Vars)
	}
	return &c
}

func (r *rewriter) word(w term.Word) term.Word {
	w = slices.Clone(w)
	for i, s := range w {
		w[i].Atom = r.atom(s.Atom)
		w[i].Off = r.number(s.Off, false)
		w[i].Len = r.number(s.Len, false)
	}
	if r.tidy {
		return term.Join(w)
	}
	return w
}

func (r *rewriter) atom(a *term.Atom) *term.Atom {
	if a.ID == 0 {
		return a
	}
	known := r.copies[a]
	if known != nil {
		return known
	}
	c := *a
	if r.cut != nil {
		truncated := r.cut(a)
		if truncated != nil {
			c = *truncated
		}
	}
	c.Offset = r.number(c.Offset, c.Kind == term.Number)
	c.Args = slices.Clone(c.Args)
	c.Holds = slices.Clone(c.Holds)
	for i := range c.Args {
		c.Args[i] = r.word(c.Args[i])
	}
	for i := range c.Holds {
		c.Holds[i] = r.atom(c.Holds[i])
	}
	r.copies[a] = r.pool.Atom(c)
	return r.copies[a]
}

// carry gives to the copy of a state what the original knows about the bytes of
// the atoms that were copied. With fixedOnly, it leaves out whatever has a variable.
func (r *rewriter) carry(from, to *machine.State, fixedOnly bool) {
	c := &carrier{r, fixedOnly}
	to.Facts = nil
	to.Verdicts = nil
	for _, f := range from.Facts {
		if f.Claim == term.Linear {
			if !fixedOnly {
				to.Facts = append(to.Facts, f)
			}
		} else if words, ok := c.words(f.A, f.B); ok {
			to.Facts = append(to.Facts, term.Compare(f.Claim, words[0], words[1]))
		}
	}
	for _, v := range from.Verdicts {
		v.Check = c.atom(v.Check)
		if v.Check != nil {
			to.Verdicts = append(to.Verdicts, v)
		}
	}
}

type carrier struct {
	*rewriter
	fixedOnly bool
}

func (c *carrier) words(words ...term.Word) ([]term.Word, bool) {
	words = slices.Clone(words)
	for i, w := range words {
		words[i] = slices.Clone(w)
		for j, s := range w {
			words[i][j].Atom = c.atom(s.Atom)
			if words[i][j].Atom == nil || c.fixedOnly && (!s.Off.Fixed() || !s.Len.Fixed()) {
				return nil, false
			}
		}
	}
	return words, true
}

// atom returns the copy of a, or makes it again from the copies of its arguments,
// or returns nil.
func (c *carrier) atom(a *term.Atom) *term.Atom {
	if a.ID == 0 {
		return a
	}
	made, known := c.copies[a]
	if known {
		return made
	}
	if a.Kind == term.Applied || a.Kind == term.Number && (a.Offset.Fixed() || !c.fixedOnly) {
		if args, ok := c.words(a.Args...); ok {
			again := *a
			again.Args = args
			made = c.pool.Atom(again)
		}
	}
	c.copies[a] = made
	return made
}
