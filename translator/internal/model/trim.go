package model

// The prover's time grows with the size of terms, so the theory leaves out what
// makes no difference. The model keeps it, for tests and for telling attacks.

import (
	"slices"

	"autotam/translator/internal/term"
)

func (b *builder) trim() {
	rules := b.Rules()
	for _, r := range rules {
		b.addIn(r)
		b.addOut(r)
		for _, f := range r.All(From, To) {
			f.Point.needed = make([]bool, len(f.Args))
			f.Point.needed[0] = true
		}
	}
	for grew := true; grew; {
		grew = false
		for _, r := range slices.Backward(rules) {
			grew = r.markNeeded() || grew
		}
	}
	for _, r := range rules {
		used := r.used()
		for i, f := range r.Facts {
			r.Facts[i].Idle = r.isFreeChoice(f) && !used[f.Args[0]]
		}
	}
}

// without returns parts less those that follow from had and the rest.
func without(parts, had []*term.Term) []*term.Term {
	parts = slices.Clone(parts)
	for i := len(parts) - 1; i >= 0; i-- {
		if term.Knowing(slices.Concat(had, parts[:i], parts[i+1:])...).Derives(parts[i]) {
			parts = slices.Delete(parts, i, i+1)
		}
	}
	return parts
}

// addIn asks the attacker for the parts of each datagram, less those that anyone
// could make from the rest. Parts go one by one, here and in addOut, because the
// prover copies all of a tuple for each pair in it.
func (b *builder) addIn(r *Rule) {
	for _, f := range r.All(Received) {
		for _, part := range without(f.Args[0].Leaves(), nil) {
			r.Facts = append(r.Facts, Fact{Kind: In, Args: list(part), Stmt: f.Stmt})
		}
	}
}

// addOut hands the attacker what is sent, less the parts that it could make from the
// rest and from what it had. The ones that it supplied itself would also leave
// Tamarin unable to tell where a value comes from, without a sources lemma.
func (b *builder) addOut(r *Rule) {
	sent := b.terms.Join(r.Terms(Sent, Revealed, Guessed)...)
	for _, part := range without(sent.Leaves(), r.supplied()) {
		r.Facts = append(r.Facts, Fact{Kind: Out, Args: list(part)})
	}
}

// isFreeChoice reports whether f lets the attacker supply anything at all. It does not
// if the value comes from the state too, for then the attacker must supply that very value.
func (r *Rule) isFreeChoice(f Fact) bool {
	return (f.Kind == In || f.Kind == Chosen) && f.Args[0].Kind == term.Message && !slices.Contains(r.Terms(From), f.Args[0])
}

// used returns the terms that r does more with than to take them.
func (r *Rule) used() map[*term.Term]bool {
	var roots []*term.Term
	for _, f := range r.Facts {
		switch {
		case f.Kind == From:
			for i, t := range f.Args {
				if !t.IsVariable() || slices.Contains(f.Args[:i], t) {
					roots = append(roots, t) // it tests the value
				}
			}
		case r.isFreeChoice(f):
		case f.Kind <= Out || f.Kind == Kept:
			roots = append(roots, f.Shown()...)
		}
	}
	used := map[*term.Term]bool{}
	for _, t := range term.Subterms(roots...) {
		used[t] = true
	}
	return used
}

// markNeeded marks the values that r uses in its state's fact, and reports whether any is new.
func (r *Rule) markNeeded() (grew bool) {
	used := r.used()
	for _, f := range r.All(From) {
		for i, t := range f.Args {
			if used[t] && !f.Point.needed[i] {
				f.Point.needed[i] = true
				grew = true
			}
		}
	}
	return grew
}
