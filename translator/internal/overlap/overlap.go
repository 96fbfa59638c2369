// Package overlap decides whether two terms may be the same bytes, and says what that
// would rest on.
//
// It is unification on bytes. The two terms come from two runs, its sides, so a variable
// of one side is not the variable of the same name on the other. An answer of "no" is
// certain. An answer of "yes" is not: wherever sizes or equations leave the matter open,
// the search gives up on those bytes and goes on with the rest.
//
// The prover's functions are free, and the real ones are not. So a Meeting also notes
// each place at which the bytes can be equal although the terms differ, or the terms are
// equal although the bytes differ.
package overlap

import (
	"slices"

	"autotam/translator/internal/term"
)

// A Side tells two runs apart.
type Side uint8

// The sides.
const (
	Left Side = iota
	Right
)

// A Ref is a term of one side.
type Ref struct {
	*term.Term
	Side Side
}

// Marks is a set of the marks that a value bears.
type Marks uint8

// The marks.
const (
	Reversed Marks = 1 << iota
	Padded
)

// A Link is two values that meet, taken without their marks.
type Link struct {
	A, B           Ref
	MarksA, MarksB Marks
	// InKey means that they end two keys that their builtin pads. Both count as Padded.
	InKey bool
	// Nested means that they met as arguments of a function.
	Nested bool
}

// A Meeting is the attempt to make some pairs of terms equal.
type Meeting struct {
	Links []Link
	// Steered holds the ciphertexts and tags that are equal to other bytes only if
	// someone who has their key has made them so.
	Steered []Ref
	// ZeroKey means that a piece of a padded key would have to be all zeros.
	ZeroKey bool
	// UnsetKey means that this piece may be a pre-shared key.
	UnsetKey bool
	// Unmasked is an exclusive or that would have to equal one of its operands, or nil.
	Unmasked *term.Term
	// CutShort holds the variables that end a padded key, and stand there for less than their bytes.
	CutShort []Ref
	// Common holds the random values that both sides hold, which are then one instance.
	Common []*term.Term

	terms *term.Store
	// isNew reports whether a variable is made by one rule, and so is no other's.
	isNew    func(*term.Term) bool
	bound    map[Ref]Ref
	visited  map[[2]Ref]bool
	deferred [][2]Ref // pairs with a ciphertext or a tag
	depth    int      // of applications
	implied  int      // positive while comparing what a variable is bound to
	keyEnds  [2]Ref   // the last pieces of the padded keys that are being compared
}

// New returns a meeting of no terms. isNew tells the random values that a rule makes.
func New(terms *term.Store, isNew func(*term.Term) bool) *Meeting {
	return &Meeting{terms: terms, isNew: isNew, bound: map[Ref]Ref{}, visited: map[[2]Ref]bool{}}
}

// Equate reports whether each of as may be the same bytes as its partner in bs, all at once.
func (m *Meeting) Equate(as, bs []Ref) bool {
	for i := range as {
		if !m.values(as[i], bs[i]) {
			return false
		}
	}
	return m.compareDeferred()
}

// EquateArguments is Equate for the arguments of two applications of one symbol.
func (m *Meeting) EquateArguments(a, b Ref) bool { return m.applications(a, b) && m.compareDeferred() }

// On returns terms as those of one side.
func On(side Side, terms ...*term.Term) []Ref {
	refs := make([]Ref, len(terms))
	for i, t := range terms {
		refs[i] = Ref{t, side}
	}
	return refs
}

func (r Ref) arg(i int) Ref { return Ref{r.Args[i], r.Side} }

// Value returns what r stands for after the meeting, if it is a variable, and else r.
func (m *Meeting) Value(r Ref) Ref {
	for {
		next, ok := m.bound[r]
		if !ok {
			return r
		}
		r = next
	}
}

// Bindings returns what the variables stand for, in a meeting of one side with itself.
func (m *Meeting) Bindings() map[*term.Term]*term.Term {
	direct := map[*term.Term]*term.Term{}
	for v, t := range m.bound {
		direct[v.Term] = t.Term
	}
	// A value may hold other variables. Each round replaces one more level of them.
	rewrite := m.terms.Rewriter(direct)
	full := map[*term.Term]*term.Term{}
	for v, t := range direct {
		for next := rewrite(t); next != t; next = rewrite(t) {
			t = next
		}
		full[v] = t
	}
	return full
}

// bind makes the variable v stand for t, unless t holds v. Only a value that is steered
// can be equal to a part of itself.
func (m *Meeting) bind(v, t Ref) {
	if m.holds(t, v, map[Ref]bool{}) {
		m.noteSteered(t)
		return
	}
	m.bound[v] = t
}

func (m *Meeting) holds(t, v Ref, seen map[Ref]bool) bool {
	t = m.Value(t)
	if t == v {
		return true
	}
	if seen[t] || t.Bytes != nil {
		return false
	}
	seen[t] = true
	return slices.ContainsFunc(On(t.Side, t.Args...), func(arg Ref) bool { return m.holds(arg, v, seen) })
}
