package align

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// overlap is how many bytes of a random value are never guessed.
const overlap = 8

// sequences reports whether two lists of pieces may be the same bytes. If atEnd,
// nothing follows them. Tamarin nests a tuple to the right, so a variable in the
// last place can then stand for several pieces.
func (c *checker) sequences(as, bs []*term.Term, atEnd bool, found *findings) bool {
	switch {
	case term.SizeOf(as).Meet(term.SizeOf(bs)).Empty():
		return false
	case len(as) == 0 && len(bs) == 0:
		return true
	case len(as) > 0 && len(bs) > 0 && as[0].Is(term.Prefixed) && as[0].IsLike(bs[0]):
		return c.sequences(as[0].Args[0].Parts(), bs[0].Args[0].Parts(), true, found) && c.sequences(as[1:], bs[1:], atEnd, found)
	case len(as) == 1 && len(bs) == 1:
		return c.pieces(as[0], bs[0], found)
	case len(as) == 0 || len(bs) == 0:
	case atEnd && len(as) == 1 && as[0].Kind == term.Message:
		return c.variable(as[0], c.terms.Join(bs...), found)
	case atEnd && len(bs) == 1 && bs[0].Kind == term.Message:
		return c.variable(bs[0], c.terms.Join(as...), found)
	case as[0].Is(term.Prefixed) && !takesWhole(bs[0], as[0]):
		return c.prefixed(as, bs, atEnd, found)
	case bs[0].Is(term.Prefixed) && !takesWhole(as[0], bs[0]):
		return c.prefixed(bs, as, atEnd, found)
	case as[0].Size.Fixed() && bs[0].Size.Fixed():
		restA, restB, ok := c.ends(as[0], bs[0], false, found)
		return ok && c.sequences(append(restA, as[1:]...), append(restB, bs[1:]...), atEnd, found)
	case last(as).Size.Fixed() && last(bs).Size.Fixed():
		restA, restB, ok := c.ends(last(as), last(bs), true, found)
		return ok && c.sequences(slices.Concat(as[:len(as)-1], restA), slices.Concat(bs[:len(bs)-1], restB), false, found)
	}
	kind := Ambiguous
	if slices.ContainsFunc(slices.Concat(as, bs), (*term.Term).IsMarked) {
		kind = Marked
	}
	return found.conflict(kind)
}

func takesWhole(v, t *term.Term) bool {
	return v.Kind == term.Message && v.Size.Fixed() && v.Size == t.Size
}

// prefixed is sequences for a list that begins with a length, and one that does not begin with such a length.
func (c *checker) prefixed(as, bs []*term.Term, atEnd bool, found *findings) bool {
	head := as[0]
	if size, ok := head.SizeAt(bs[0].Bytes); ok && !head.Size.Has(size) {
		return false
	}
	if !head.Size.Fixed() {
		return found.conflict(Ambiguous)
	}
	spelt := c.terms.Spelt(head)
	found.spellings = append(found.spellings, [2]*term.Term{head, spelt})
	return c.sequences(slices.Concat(spelt.Parts(), as[1:]), bs, atEnd, found)
}

func last(terms []*term.Term) *term.Term { return terms[len(terms)-1] }

// ends compares two pieces of fixed size that begin together or, if atBack, end
// together. It returns what is left of the longer.
func (c *checker) ends(a, b *term.Term, atBack bool, found *findings) (restA, restB []*term.Term, ok bool) {
	n := b.Size.Min
	extra := a.Size.Min - b.Size.Min
	switch {
	case extra == 0:
		return nil, nil, c.pieces(a, b, found)
	case extra < 0:
		restB, restA, ok = c.ends(b, a, atBack, found)
		return restA, restB, ok
	case a.Kind == term.Constant && !a.IsBasePoint(), a.Kind == term.Message && c.Origins[a] == nil:
		halves := c.terms.Halves(a, n)
		near := halves.Args[0]
		far := halves.Args[1]
		if atBack {
			halves = c.terms.Halves(a, extra)
			near = halves.Args[1]
			far = halves.Args[0]
		}
		found.spellings = append(found.spellings, [2]*term.Term{a, halves})
		return []*term.Term{far}, nil, a.Kind == term.Message || c.pieces(near, b, found)
	case n >= overlap && c.neverOverlap(a, b):
		return nil, nil, false
	}
	// The comparison goes on, since a later piece may yet tell the two apart.
	rest := term.Term{Size: builtin.Exactly(extra)}
	if c.isRandom(a, nil) {
		rest.Kind = term.Fresh
	}
	return []*term.Term{c.terms.Variable(rest)}, nil, found.conflict(Boundary)
}

// neverOverlap reports whether pieces of different sizes are sure to share no long run of bytes.
func (c *checker) neverOverlap(a, b *term.Term) bool {
	settled := func(t *term.Term) bool { return t.Kind == term.Public || t.Kind == term.Constant || c.isRandom(t, nil) }
	if a.Class == term.SharedKey && b.IsZeros() || a.Bytes != nil && b.Bytes != nil && bytes.Contains(a.Bytes, b.Bytes) {
		return false
	}
	return (c.isRandom(a, nil) && settled(b) || c.isRandom(b, nil) && settled(a)) && !c.mayBeKin(a, b)
}

// mayBeKin reports whether one of two pieces may be a slice of a digest, and the other more of that digest.
func (c *checker) mayBeKin(a, b *term.Term) bool {
	for _, x := range c.values(a) {
		for _, y := range c.values(b) {
			if !x.Is(term.Slice) && !y.Is(term.Slice) {
				continue
			}
			wholeX, _, _ := x.Whole()
			wholeY, _, _ := y.Whole()
			if c.isMadeUp(x) || c.isMadeUp(y) || c.sequences(wholeX.Parts(), wholeY.Parts(), true, new(findings)) {
				return true
			}
		}
	}
	return false
}

// values returns t and all that a state may have put in it, unmarked.
func (c *checker) values(t *term.Term) []*term.Term {
	found := []*term.Term{t.Unmarked()}
	for i := 0; i < len(found); i++ {
		for _, origin := range term.Map(c.Origins[found[i]], (*term.Term).Unmarked) {
			if !slices.Contains(found, origin) {
				found = append(found, origin)
			}
		}
	}
	return found
}

// isRandom reports whether nobody can steer the bytes of t.
func (c *checker) isRandom(t *term.Term, asking []*term.Term) bool {
	if t.IsMarked() {
		return t.Is(term.Reversed) && c.isRandom(t.Args[0], asking)
	}
	if t.Kind != term.Message {
		return t.Kind == term.Fresh || isApplication(t)
	}
	return slices.Contains(asking, t) || c.Origins[t] != nil &&
		!slices.ContainsFunc(c.Origins[t], func(o *term.Term) bool { return !c.isRandom(o, append(asking, t)) })
}

// variable reports whether the message variable v may be the same bytes as t.
func (c *checker) variable(v, t *term.Term, found *findings) bool {
	origins := c.Origins[v]
	if origins == nil {
		if t.Kind == term.Message && c.Origins[t] != nil {
			return c.variable(t, v, found)
		}
		found.meetings = append(found.meetings, [2]*term.Term{v, t})
		return true
	}
	key := [2]*term.Term{v, t}
	if c.tracing[key] {
		return false // its other origins decide
	}
	c.tracing[key] = true
	defer delete(c.tracing, key)
	possible := false
	for _, origin := range origins {
		var more findings
		if c.sequences(origin.Parts(), t.Parts(), true, &more) {
			possible = true
			found.add(more)
		}
	}
	return possible
}

// pieces reports whether two pieces, which begin and end together, may be the same bytes.
func (c *checker) pieces(a, b *term.Term, found *findings) bool {
	// Order them, to halve the cases: variables, then constants, then applications, marked ones last.
	if a.Kind > b.Kind || a.Kind == b.Kind && a.IsMarked() {
		a, b = b, a
	}
	switch {
	case a.Kind == term.Message:
		return c.variable(a, b, found)
	case b.IsMarked():
		return c.marked(b, a, found)
	case a.Is(term.Prefixed) && a.IsLike(b):
		return c.sequences(a.Parts(), b.Parts(), true, found)
	case a.Is(term.Prefixed):
		return c.prefixed(a.Parts(), b.Parts(), false, found)
	case b.Is(term.Prefixed):
		return c.prefixed(b.Parts(), a.Parts(), false, found)
	case a.Bytes != nil && b.Bytes != nil:
		same := bytes.Equal(a.Bytes, b.Bytes)
		if same && a != b && a.Kind == term.Constant {
			found.spellings = append(found.spellings, [2]*term.Term{a, b})
		}
		return same
	case c.terms.MayBeZeros(a) && b.IsZeros():
		return found.conflict(SharedKey)
	case a.Kind == term.Fresh:
		return b.Kind == term.Fresh || b.Is(term.KEMSecret) || b.Is(term.Slice) && c.isMadeUp(a)
	case b.Kind != term.Apply:
		return true // public values and constants
	case a.Kind != term.Apply:
		return a.Size.Meet(b.Size).Min < overlap && found.conflict(Boundary)
	case a.Is(term.KEMSecret) && b.Is(term.KEMSecret):
		return true
	}
	return a.IsLike(b) && c.applications(a, b)
}

// marked compares a padded or reversed piece with another that is not a message variable.
func (c *checker) marked(m, other *term.Term, found *findings) bool {
	inner := m.Args[0]
	switch {
	case other.Is(m.Func):
		return c.pieces(inner, other.Args[0], found)
	case c.isRandom(m.Unmarked(), nil) && m.Unmarked().Size.Min >= overlap && !other.IsMarked() && (m.Is(term.Reversed) || other.Size != inner.Size):
		return false
	case m.Is(term.Reversed) && !other.IsMarked() && (other.Kind != term.Constant || c.terms.Apply(term.Reversal, other) == other):
		// Taking a value and its mirror image for one term loses no run here.
		return c.pieces(inner, other, found)
	}
	return found.conflict(Marked)
}
