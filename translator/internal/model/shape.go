package model

import (
	"cmp"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// A shape is what the live variables of a point look like on every edge into it.
// It keeps constants, tuples, public keys, sorts, and what is computed from other
// live values alone. Any other term becomes a variable, and a term that occurs
// twice becomes the same variable twice.
type shape struct {
	values []*term.Term // by Point.live; nil for a socket, an address or an unassigned variable
	// changes counts the shapes that this one has replaced.
	changes int
}

// mostSizeChanges is how often a shape may change before sizes that differ are given
// up, so that a value that grows in a loop does not take a round for each byte.
const mostSizeChanges = 8

// A generaliser finds the most special terms that cover pairs of terms.
type generaliser struct {
	terms       *term.Store
	knowledge   *term.Knowledge
	names       map[*term.Term]string
	giveUpSizes bool
	// spellOut reports whether to keep an application. If nil, all are kept.
	spellOut func(*term.Term) bool
	done     map[[2]*term.Term]*term.Term
}

func (g generaliser) all(as, bs []*term.Term) []*term.Term {
	g.done = map[[2]*term.Term]*term.Term{}
	return g.each(as, bs)
}

func (g generaliser) each(as, bs []*term.Term) []*term.Term {
	covers := make([]*term.Term, len(as))
	for i, a := range as {
		b := bs[i]
		if a != nil && b != nil {
			pair := [2]*term.Term{a, b}
			if g.done[pair] == nil {
				g.done[pair] = g.cover(a, b)
			}
			covers[i] = g.done[pair]
		}
	}
	return covers
}

func (g generaliser) cover(a, b *term.Term) *term.Term {
	sameSize := func(a, b *term.Term) bool { return a.Size == b.Size }
	public := func(t *term.Term) bool { return t.Kind == term.Public || t.Kind == term.Constant }
	switch {
	case a == b && a.Bytes != nil:
		return a
	case a.Kind == term.Tuple && b.Kind == term.Tuple && slices.EqualFunc(a.Args, b.Args, sameSize):
		return g.terms.Join(g.each(a.Args, b.Args)...)
	case a.IsLike(b) && (g.spellOut == nil || g.spellOut(a)):
		return g.terms.Apply(a.Symbol, g.each(a.Args, b.Args)...)
	}
	v := term.Term{Name: cmp.Or(g.names[a], a.Name), Size: a.Size.Join(b.Size), Known: g.knowledge.Derives(a) && g.knowledge.Derives(b)}
	if g.giveUpSizes && v.Size != a.Size {
		v.Size = builtin.AnySize
	}
	switch {
	case a.IsDerived() && b.IsDerived():
		v.Class = term.Derived
	case a.Class == b.Class:
		v.Class = a.Class
	}
	switch {
	case a.Kind == term.Fresh && b.Kind == term.Fresh && a.Class == b.Class:
		v.Kind = term.Fresh
	case public(a) && public(b):
		v.Kind = term.Public
	}
	return g.terms.Variable(v)
}

// widen makes p's shape cover values too, and reports whether it had to change.
func (s *step) widen(p *Point, values []*term.Term) bool {
	own := generaliser{terms: s.terms, knowledge: s.knowledge(), names: s.Names(), spellOut: followsFrom(values)}.all(values, values)
	if p.shape == nil {
		p.shape = &shape{values: own}
		return true
	}
	old := p.shape
	both := generaliser{terms: s.terms, knowledge: term.Knowing(), giveUpSizes: old.changes > mostSizeChanges}.all(old.values, own)
	if alike(old.values, both) {
		return false
	}
	p.shape = &shape{values: both, changes: old.changes + 1}
	return true
}

// followsFrom returns a test for the applications that need nothing but keys, public
// values and the parts of values. Those with equations would cost the prover a case
// split in each rule that they passed through.
func followsFrom(values []*term.Term) func(*term.Term) bool {
	have := map[*term.Term]bool{}
	tried := map[*term.Term]bool{}
	for _, t := range slices.DeleteFunc(slices.Clone(values), func(t *term.Term) bool { return t == nil }) {
		for _, part := range t.Parts() {
			have[part] = true
		}
	}
	var follows func(*term.Term) bool
	lacking := func(t *term.Term) bool { return !have[t] && t.Kind != term.Public && t.Bytes == nil && !follows(t) }
	follows = func(t *term.Term) bool {
		if _, ok := tried[t]; !ok {
			tried[t] = t.IsMarked() || t.Is(term.Prefixed) || t.PrivateHalf() != nil ||
				!t.IsVariable() && !t.Is(term.Exp, term.KEMSecret) && !slices.ContainsFunc(t.Args, lacking)
		}
		return tried[t]
	}
	return follows
}

// alike reports whether a shape is no more special than wider, which covers it.
func alike(shape, wider []*term.Term) bool {
	taken := map[*term.Term]bool{}
	for v, t := range match(wider, shape) {
		if t.Kind != v.Kind || t.Size != v.Size || t.Class != v.Class || t.Known != v.Known || taken[t] {
			return false
		}
		taken[t] = true
	}
	return slices.EqualFunc(shape, wider, func(a, b *term.Term) bool { return (a == nil) == (b == nil) })
}

// match returns what each variable of shape stands for in values, which it covers.
func match(shape, values []*term.Term) map[*term.Term]*term.Term {
	found := map[*term.Term]*term.Term{}
	var walk func(shape, values []*term.Term)
	walk = func(shape, values []*term.Term) {
		for i, t := range shape {
			switch {
			case t == nil || t.Bytes != nil:
			case t.IsVariable():
				found[t] = values[i]
			default:
				walk(t.Args, values[i].Args)
			}
		}
	}
	walk(shape, values)
	return found
}
