package model

import (
	"cmp"
	"maps"
	"slices"

	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// classes holds the class of each variable that has met something.
type classes map[*term.Term]*class

// A class is variables that may stand for one value, and the other terms that they meet.
// Each has marks, and two that meet should differ by just the marks with which they do.
type class struct {
	variables map[*term.Term]overlap.Marks
	values    []*term.Term
	// valueMarks is the marks of all of values.
	valueMarks overlap.Marks
	// twisted means that no marks fit all meetings, as when a variable meets both a value and
	// its mirror image. The model takes those for one.
	twisted bool
	order   int
}

func (cs classes) of(v *term.Term) *class {
	if cs[v] == nil {
		cs[v] = &class{variables: map[*term.Term]overlap.Marks{v: 0}, order: len(cs)}
	}
	return cs[v]
}

// sides returns the terms of a link, a variable first if it has one, and the marks by which they differ.
func sides(link overlap.Link) (a, b *term.Term, differ overlap.Marks) {
	a = link.A.Term
	b = link.B.Term
	if a.Kind != term.Message {
		a, b = b, a
	}
	return a, b, link.MarksA ^ link.MarksB
}

func (cs classes) join(link overlap.Link) {
	v, other, differ := sides(link)
	if v.Kind != term.Message {
		return
	}
	c := cs.of(v)
	marks := c.variables[v] ^ differ
	switch {
	case other.Kind != term.Message:
		c.addValue(other, marks)
	case cs.of(other) == c:
		c.twisted = c.twisted || c.variables[other] != marks
	default:
		cs.merge(c, cs[other], marks^cs[other].variables[other])
	}
}

// merge moves all of from to c, with its marks changed by shift.
func (cs classes) merge(c, from *class, shift overlap.Marks) {
	for v, marks := range from.variables {
		c.variables[v] = marks ^ shift
		cs[v] = c
	}
	for _, value := range from.values {
		c.addValue(value, from.valueMarks^shift)
	}
	c.twisted = c.twisted || from.twisted
}

func (c *class) addValue(value *term.Term, marks overlap.Marks) {
	if len(c.values) == 0 {
		c.valueMarks = marks
	}
	c.twisted = c.twisted || c.valueMarks != marks
	if !slices.Contains(c.values, value) {
		c.values = append(c.values, value)
	}
}

// pairs returns each two values that are in one class.
func (cs classes) pairs() [][2]*term.Term {
	all := slices.SortedFunc(maps.Values(cs), func(a, b *class) int { return cmp.Compare(a.order, b.order) })
	var pairs [][2]*term.Term
	for _, c := range slices.Compact(all) {
		for i, a := range c.values {
			for _, b := range c.values[:i] {
				pairs = append(pairs, [2]*term.Term{a, b})
			}
		}
	}
	return pairs
}

func (cs classes) isTwisted(t *term.Term) bool { return cs[t] != nil && cs[t].twisted }

// misfits reports whether the two sides of link may be one term and yet differ in bytes.
func (cs classes) misfits(link overlap.Link) bool {
	a, b, differ := sides(link)
	if cs.isTwisted(a) || cs.isTwisted(b) {
		return true
	}
	if c := cs[a]; c != nil && c == cs[b] {
		return c.variables[a]^c.variables[b] != differ
	}
	marksA, okA := cs.marksToValues(a)
	marksB, okB := cs.marksToValues(b)
	return okA && okB && marksA^marksB != differ
}

// marksToValues returns by which marks t differs from the values that it may stand for.
func (cs classes) marksToValues(t *term.Term) (marks overlap.Marks, ok bool) {
	c := cs[t]
	switch {
	case t.Kind != term.Message:
		return 0, true
	case c == nil || len(c.values) == 0:
		return 0, false
	}
	return c.variables[t] ^ c.valueMarks, true
}
