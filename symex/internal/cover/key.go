// Package cover recognises a state that has been seen, and widens the states of a
// loop until one of them has.
//
// Each of three operations makes a state stand for more runs, and never for fewer:
//
//   - Trim forgets the facts about values that are gone.
//   - Coarsen forgets how a value was computed beyond some depth, such as the early
//     keys of a ratchet. It also forgets the structure of a value that keeps
//     changing shape, such as a buffer that grows.
//   - Join merges two states of one shape. The numbers in which they differ, such
//     as a counter, become variables.
package cover

import (
	"fmt"
	"slices"

	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// roots returns the places in s that hold a word.
func roots(s *machine.State) []*term.Word {
	words := []*term.Word{&s.Watched.Key, &s.Watched.Nonce, &s.Unseen, &s.Newer, &s.Published}
	for i := range s.Slots {
		words = append(words, &s.Slots[i])
	}
	for _, t := range s.Threads {
		for i := range t.Vars {
			words = append(words, &t.Vars[i].Value)
		}
	}
	return words
}

// Location names all of s that is not a value or a fact.
func Location(s *machine.State) string {
	var w term.Writer
	w.Int(s.Spawned, int(s.Load), stmtID(s.Request), stmtID(s.Watched.Stmt))
	w.Bool(s.Forked)
	for _, t := range s.Threads {
		w.Int(t.State.ID, int(t.Stage), t.Index, stmtID(t.Unauthenticated))
		w.Bool(t.Provoked)
	}
	return string(w.Text)
}

// A namer writes terms with their atoms and variables numbered in the order in
// which it meets them, so that states which differ only in names read the same.
type namer struct {
	term.Writer
	atoms map[*term.Atom]int
	vars  map[*arith.Var]int
}

func newNamer() *namer {
	n := &namer{atoms: map[*term.Atom]int{}, vars: map[*arith.Var]int{}}
	n.Atom = func(a *term.Atom) {
		n.Int(n.atoms[a])
		if n.atoms[a] == 0 {
			n.atoms[a] = len(n.atoms) + 1
			n.Define(a)
		}
	}
	n.Expr = func(e arith.Expr) {
		n.Sum(e, func(v *arith.Var) {
			n.keepName(v)
			n.Int(n.vars[v])
			if n.vars[v] == 0 {
				n.vars[v] = len(n.vars) + 1
				n.Sum(arith.Int(v.Min), nil)
				n.Sum(arith.Int(v.Max), nil)
			}
		})
	}
	return n
}

// keepName gives a rigid variable the name that it has in every state.
func (n *namer) keepName(v *arith.Var) {
	if v.Rigid {
		n.vars[v] = -v.ID
	}
}

func (n *namer) state(s *machine.State) string {
	for _, w := range roots(s) {
		n.Word(*w)
	}
	n.Number(s.Credit)
	return string(n.Text)
}

// skeleton names the shape of s: its values, without their offsets, lengths and counters.
func skeleton(s *machine.State) string {
	n := newNamer()
	n.Expr = func(arith.Expr) {}
	return n.state(s)
}

// A Table holds the states that have been seen.
type Table struct {
	solver *solver.Solver
	names  map[string]int              // a number for each text
	seen   map[int][][]int             // for each location and shape, the facts of each state
	long   map[*term.Segment]term.Word // what QuickKey puts in place of each long word
}

// NewTable returns an empty table.
func NewTable(s *solver.Solver) *Table {
	return &Table{solver: s, names: map[string]int{}, seen: map[int][][]int{}, long: map[*term.Segment]term.Word{}}
}

func (t *Table) name(text string) int {
	t.solver.Work += int64(1 + len(text)/4)
	name, ok := t.names[text]
	if !ok {
		name = len(t.names)
		t.names[text] = name
	}
	return name
}

// A Key is a state in a form that can be compared.
type Key struct {
	shape int
	facts []int // those of Facts, then those of Verdicts
}

// Trim returns s without the facts that can no longer matter, and its key.
func (t *Table) Trim(s *machine.State) (*machine.State, Key) {
	n := newNamer()
	key := Key{shape: t.name(Location(s) + s.History.Outline() + n.state(s))}
	live := &liveness{namer: n, derived: map[*term.Atom]bool{}}
	seed := &term.Fact{}
	for v := range n.vars {
		seed.Symbols = append(seed.Symbols, v.ID)
	}
	trimmed := *s
	trimmed.Facts = nil
	trimmed.Verdicts = nil
	var linear []*term.Fact
	for _, f := range s.Facts {
		if f.Claim == term.Linear {
			linear = append(linear, f)
		} else if live.words(f.A, f.B) {
			trimmed.Facts = append(trimmed.Facts, f)
		}
	}
	trimmed.Facts = append(t.solver.Related(linear, seed), trimmed.Facts...)
	for _, v := range s.Verdicts {
		if live.atom(v.Check) {
			trimmed.Verdicts = append(trimmed.Verdicts, v)
		}
	}
	t.solver.Work += int64(len(s.Facts)+len(s.Verdicts)) / 2
	key.facts = t.nameFacts(n, &trimmed)
	return &trimmed, key
}

// QuickKey returns a key for s that is cheap however long its words are. Unlike that
// of Trim, it is no proof that two states behave alike.
func (t *Table) QuickKey(s *machine.State) Key {
	const long = 32 // segments
	s = clone(s)
	for _, w := range roots(s) {
		if len(*w) > long {
			if t.long[&(*w)[0]] == nil {
				t.long[&(*w)[0]] = term.Bytes(fmt.Append(nil, "word ", len(t.long)))
			}
			*w = t.long[&(*w)[0]]
		}
	}
	_, key := t.Trim(s)
	return key
}

// nameFacts names each fact so that its name does not depend on the other facts,
// given the names that n has for the values of s.
func (t *Table) nameFacts(n *namer, s *machine.State) []int {
	text := func(write func()) int {
		outer := n.Text
		n.Text = nil
		write()
		inner := n.Text
		n.Text = outer
		return t.name(string(inner))
	}
	n.Atom = func(a *term.Atom) {
		if n.atoms[a] == 0 {
			n.atoms[a] = -1 - text(func() { n.Define(a) })
		}
		n.Int(n.atoms[a])
	}
	n.Expr = func(e arith.Expr) {
		n.Sum(e, func(v *arith.Var) {
			n.keepName(v)
			if n.vars[v] == 0 {
				n.vars[v] = len(n.vars) + 1
			}
			n.Int(n.vars[v])
			n.Sum(arith.Int(v.Min), nil)
			n.Sum(arith.Int(v.Max), nil)
		})
	}
	var names []int
	for _, f := range s.Facts {
		names = append(names, text(func() { n.Bool(false); n.Fact(f) }))
	}
	for _, v := range s.Verdicts {
		names = append(names, text(func() { n.Bool(true); n.Bool(v.Passed); n.Name(v.Check) }))
	}
	return names
}

// liveness says which terms a role still holds, or can make again from those.
type liveness struct {
	*namer
	derived map[*term.Atom]bool
}

func (l *liveness) words(words ...term.Word) bool {
	for _, w := range words {
		for _, s := range w {
			if !l.expr(s.Off) || !l.expr(s.Len) || !l.atom(s.Atom) {
				return false
			}
		}
	}
	return true
}

func (l *liveness) expr(e arith.Expr) bool {
	return !slices.ContainsFunc(e.Terms, func(t arith.Term) bool { return l.vars[t.Var] == 0 })
}

func (l *liveness) atom(a *term.Atom) bool {
	if a.Kind != term.Number && a.Kind != term.Applied || l.atoms[a] > 0 {
		return a.ID == 0 || l.atoms[a] > 0
	}
	live, known := l.derived[a]
	if !known {
		live = l.expr(a.Offset) && l.words(a.Args...)
		l.derived[a] = live
	}
	return live
}

// Covers reports whether the table holds a state that stands for all that key does:
// one with the same values, and no fact that key lacks.
func (t *Table) Covers(key Key) bool {
	facts := slices.Sorted(slices.Values(key.facts))
	lacks := func(name int) bool {
		_, found := slices.BinarySearch(facts, name)
		return !found
	}
	t.solver.Work += int64(len(t.seen[key.shape]))
	return slices.ContainsFunc(t.seen[key.shape], func(known []int) bool { return !slices.ContainsFunc(known, lacks) })
}

// Add notes that a state has been seen.
func (t *Table) Add(key Key) { t.seen[key.shape] = append(t.seen[key.shape], key.facts) }

func stmtID(s *ir.Stmt) int {
	if s == nil {
		return -1
	}
	return s.ID
}
