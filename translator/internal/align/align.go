// Package align finds where equal bytes may have different terms.
//
// A proof is about terms, and the wire carries bytes. If one role hashes <a, b> and
// another hashes the same bytes as <c, d>, the prover never sees that the hashes
// can be equal, and misses every run in which they are. So each two applications
// of one function are compared byte by byte, as is what a rule leaves in a state
// with what the next takes from it. Unless they are sure to differ, their pieces
// must begin and end together. A constant or a received value is cut to make
// them; anything else is a conflict.
//
// Random values, and the results of cryptography, are taken to differ from one
// another and from constants wherever they overlap by eight bytes.
package align

import (
	"slices"

	"autotam/dsl/text"
	"autotam/translator/internal/term"
)

// A System is the terms of all rules.
type System struct {
	Terms  []*term.Term // with all their subterms
	Places map[*term.Term]text.Pos
	// Origins holds the terms that a variable from a state's fact may stand for.
	// Any other message variable may stand for anything.
	Origins map[*term.Term][]*term.Term
	Matches []Match
	// Distinct holds terms that a rule requires to differ from others.
	Distinct []Test
	// Whole holds terms that are one piece to the model: keys, and secret packets.
	Whole []Test
}

// A Match is terms that a rule may require to be equal, in pairs.
type Match struct {
	A, B        []*term.Term
	Here, There text.Pos
}

// A Test is terms, and the statement that uses them.
type Test struct {
	Terms []*term.Term
	Pos   text.Pos
}

// A Kind is the cause of a Conflict.
type Kind uint8

// The causes.
const (
	Boundary   Kind = iota // pieces begin or end at different offsets
	Ambiguous              // open sizes leave the offsets open
	Marked                 // padded or reversed bytes meet others
	SharedKey              // a pre-shared key, which may be zeros, meets zeros
	Inequality             // different bytes may have the same term
)

// A Conflict is two places that the model would get wrong.
type Conflict struct {
	Kind        Kind
	Here, There text.Pos
}

// A Result says how to mend a System. Conflicts count only once nothing needs
// another spelling.
type Result struct {
	Spellings map[*term.Term]*term.Term
	Conflicts []Conflict
}

// findings is what one comparison has found. It counts only if the whole of the
// two sides may be equal.
type findings struct {
	conflicts []Kind
	spellings [][2]*term.Term
	meetings  [][2]*term.Term // a free variable, and what it may have to stand for
}

// conflict notes a conflict, and reports that the bytes may be equal.
func (f *findings) conflict(kind Kind) bool {
	f.conflicts = append(f.conflicts, kind)
	return true
}

func (f *findings) add(more findings) {
	f.conflicts = append(f.conflicts, more.conflicts...)
	f.spellings = append(f.spellings, more.spellings...)
	f.meetings = append(f.meetings, more.meetings...)
}

// A group is free variables that may be the same, and the other terms that they meet.
type group struct {
	vars  []*term.Term
	meets []meeting
	met   map[*term.Term]bool // the terms of meets
}

type meeting struct {
	term *term.Term
	pos  text.Pos
}

type checker struct {
	System
	Result
	terms     *term.Store
	alike     map[[2]*term.Term]bool // whether two applications may be equal
	tracing   map[[2]*term.Term]bool // the variables whose origins are being compared
	groups    map[*term.Term]*group
	pending   []Match
	postponed map[[2]*term.Term]bool // the pairs that postpone has added
}

// Check compares the terms of sys.
func Check(terms *term.Store, sys System) Result {
	c := &checker{System: sys, terms: terms, pending: sys.Matches,
		alike: map[[2]*term.Term]bool{}, tracing: map[[2]*term.Term]bool{}, groups: map[*term.Term]*group{}}
	c.postponed = map[[2]*term.Term]bool{}
	c.Spellings = map[*term.Term]*term.Term{}
	for i, a := range sys.Terms {
		for _, b := range sys.Terms[:i+1] {
			if isApplication(a) && b.IsLike(a) {
				c.applications(a, b)
			}
		}
	}
	for i := 0; i < len(c.pending); i++ {
		c.match(c.pending[i])
	}
	for _, test := range sys.Distinct {
		if m, ok := c.find(test, (*term.Term).IsMarked, true); ok {
			c.conflict(Conflict{Inequality, test.Pos, m.pos})
		}
	}
	for _, test := range sys.Whole {
		if m, ok := c.find(test, (*term.Term).IsJoined, false); ok {
			c.conflict(Conflict{Boundary, test.Pos, m.pos})
		}
	}
	return c.Result
}

// applications reports whether two applications of one function may be equal.
func (c *checker) applications(a, b *term.Term) bool {
	key := [2]*term.Term{a, b}
	if _, done := c.alike[key]; !done {
		c.alike[key] = true // for a value that a loop builds from itself
		c.alike[key] = a.Is(term.Exp) || c.match(Match{a.Args, b.Args, c.Places[a], c.Places[b]})
	}
	return c.alike[key]
}

// match reports whether m may hold, and if so keeps what it found.
func (c *checker) match(m Match) bool {
	var found findings
	for i := range m.A {
		if !c.sequences(m.A[i].Parts(), m.B[i].Parts(), true, &found) {
			return false
		}
	}
	if len(found.conflicts) > 0 {
		c.conflict(Conflict{found.conflicts[0], m.Here, m.There})
	}
	for _, s := range found.spellings {
		// A piece that only this comparison has made is in no rule, so to respell it is no progress.
		_, inRule := c.Places[s[0]]
		if inRule && c.Spellings[s[0]] == nil {
			c.Spellings[s[0]] = s[1]
		}
	}
	for _, pair := range found.meetings {
		if c.isMadeUp(pair[0]) || slices.ContainsFunc(pair[1].Parts(), c.isMadeUp) {
			continue
		}
		pos, ok := c.Places[pair[1]]
		if !ok || pair[1].Kind == term.Constant {
			pos = m.There
		}
		c.meet(pair[0], meeting{pair[1], pos})
	}
	return true
}

// isMadeUp reports whether t is what a comparison has left of a piece. That comparison has found a
// conflict or a spelling, so nothing is lost by forgetting t, and each look at it would make more.
func (c *checker) isMadeUp(t *term.Term) bool {
	_, inRule := c.Places[t]
	return t.IsVariable() && !inRule
}

func (c *checker) conflict(found Conflict) {
	if mirror := (Conflict{found.Kind, found.There, found.Here}); !slices.Contains(c.Conflicts, found) && !slices.Contains(c.Conflicts, mirror) {
		c.Conflicts = append(c.Conflicts, found)
	}
}

func (c *checker) group(v *term.Term) *group {
	if c.groups[v] == nil {
		c.groups[v] = &group{vars: []*term.Term{v}, met: map[*term.Term]bool{}}
	}
	return c.groups[v]
}

// meet notes that the free variable v may stand for a term. It has one term in a
// run, so all that it meets must agree among themselves.
func (c *checker) meet(v *term.Term, m meeting) {
	g := c.group(v)
	if m.term.Kind == term.Message && c.Origins[m.term] == nil {
		c.merge(g, c.group(m.term))
		return
	}
	if g.met[m.term] {
		return
	}
	for _, old := range g.meets {
		c.postpone(m, old)
	}
	g.meets = append(g.meets, m)
	g.met[m.term] = true
}

// merge makes one group of two. It moves the one that has met less.
func (c *checker) merge(g, other *group) {
	if g == other {
		return
	}
	if len(other.meets) > len(g.meets) {
		g, other = other, g
	}
	for _, v := range other.vars {
		g.vars = append(g.vars, v)
		c.groups[v] = g
	}
	for _, m := range other.meets {
		c.meet(g.vars[0], m)
	}
}

// postpone adds a match of two terms to the pending ones. Check compares all applications anyway.
func (c *checker) postpone(a, b meeting) {
	pair := [2]*term.Term{a.term, b.term}
	if isApplication(a.term) && isApplication(b.term) || c.postponed[pair] {
		return
	}
	c.postponed[pair] = true
	c.pending = append(c.pending, Match{[]*term.Term{a.term}, []*term.Term{b.term}, a.pos, b.pos})
}

// isApplication reports whether t is the result of cryptography.
func isApplication(t *term.Term) bool {
	return t.Kind == term.Apply && !t.IsMarked() && !t.Is(term.Prefixed)
}

// find returns a wanted term that those of test may stand for or, if deep, hold.
func (c *checker) find(test Test, wanted func(*term.Term) bool, deep bool) (meeting, bool) {
	var queue []meeting
	push := func(terms []*term.Term) {
		for _, t := range terms {
			queue = append(queue, meeting{t, c.Places[t]})
		}
	}
	seen := map[*term.Term]bool{}
	push(test.Terms)
	for ; len(queue) > 0; queue = queue[1:] {
		t := queue[0].term
		if wanted(t) {
			return queue[0], true
		}
		if seen[t] {
			continue
		}
		seen[t] = true
		if deep || t.IsMarked() {
			push(t.Args)
		}
		push(c.Origins[t])
		if c.groups[t] != nil {
			queue = append(queue, c.groups[t].meets...)
		}
	}
	return meeting{}, false
}
