package machine

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/term"
)

// A comparer tells whether two values are equal in every run. One value can be two
// atoms: two statements may compute it, and only one of them for use as a key. The
// map holds the answers so far.
type comparer map[atomPair]bool

func (c comparer) words(a, b term.Word) bool {
	return slices.EqualFunc(a, b, func(s, t term.Segment) bool {
		return s.Reversed == t.Reversed && s.Off.Same(t.Off) && s.Len.Same(t.Len) && c.atoms(s.Atom, t.Atom)
	})
}

func (c comparer) atoms(a, b *term.Atom) bool {
	if a == b {
		return true
	}
	pair := atomPair{a, b}
	same, known := c[pair]
	if !known {
		same = c.compare(a, b)
		c[pair] = same
	}
	return same
}

func (c comparer) compare(a, b *term.Atom) bool {
	x, constantA := a.Constant()
	y, constantB := b.Constant()
	if constantA || constantB {
		return constantA && constantB && bytes.Equal(x, y)
	}
	if a.Kind != b.Kind || a.Op != b.Op || a.Result != b.Result || a.Label != b.Label {
		return false
	}
	p, isPowerA := asPower(a)
	q, isPowerB := asPower(b)
	switch {
	case isPowerA && isPowerB:
		return c.words(p.base, q.base) && len(p.keys) == len(q.keys) && len(p.without(q)) == 0
	case a.Kind == term.Applied || a.Kind == term.Number:
		return a.Offset.Same(b.Offset) && slices.EqualFunc(a.Args, b.Args, c.words)
	}
	// The host and the caller give the same answer to the same question.
	return a.Declared().Origin == builtin.HostSecret || a.Op.Spec().Class == builtin.Argument
}
