package model

// Where values come from, and where they go.

import (
	"slices"

	"autotam/translator/internal/term"
)

// origins holds, for each variable that a rule takes from a state's fact, the terms
// that other rules put there.
type origins map[*term.Term][]*term.Term

// handovers calls f with each fact that a rule makes and each premise that may take it.
func (m *Model) handovers(f func(made, taken Fact, maker, taker *Rule)) {
	type source struct {
		fact Fact
		rule *Rule
	}
	sources := map[*Point][]source{}
	for _, r := range m.Rules() {
		for _, fact := range r.All(To) {
			sources[fact.Point] = append(sources[fact.Point], source{fact, r})
		}
	}
	for _, r := range m.Rules() {
		for _, taken := range r.All(From) {
			for _, s := range sources[taken.Point] {
				f(s.fact, taken, s.rule, r)
			}
		}
	}
}

func (m *Model) origins() origins {
	return m.originsOf(func(t *term.Term) bool { return t.Kind == term.Message })
}

func (m *Model) originsOf(wanted func(*term.Term) bool) origins {
	o := origins{}
	m.handovers(func(made, taken Fact, _, _ *Rule) {
		for i, v := range taken.Args {
			t := made.Args[i]
			if wanted(v) && t != v && !slices.Contains(o[v], t) {
				o[v] = append(o[v], t)
			}
		}
	})
	return o
}

// trace returns what values were before any state's fact carried them, unmarked.
func (o origins) trace(values []*term.Term) []*term.Term {
	var found []*term.Term
	seen := map[*term.Term]bool{}
	for queue := slices.Clone(values); len(queue) > 0; queue = queue[1:] {
		t := queue[0].Unmarked()
		if seen[t] {
			continue
		}
		seen[t] = true
		queue = append(queue, o[t]...)
		if o[t] == nil {
			found = append(found, t)
		}
	}
	return found
}

// exposed returns the terms that the attacker may get by taking messages apart.
func (m *Model) exposed() map[*term.Term]bool {
	return m.within(termsOf(m.Rules(), Out), m.originsOf((*term.Term).IsVariable))
}

// emitted is exposed, for rules that have no Out yet. It also holds what the roles only send back.
func (m *Model) emitted() map[*term.Term]bool {
	return m.within(termsOf(m.Rules(), Sent, Revealed), m.originsOf((*term.Term).IsVariable))
}

// within returns messages, and all that someone with the right keys can take out of them.
func (m *Model) within(messages []*term.Term, origins origins) map[*term.Term]bool {
	found := map[*term.Term]bool{}
	for queue := slices.Clone(messages); len(queue) > 0; queue = queue[1:] {
		t := queue[0].Unmarked()
		if found[t] {
			continue
		}
		found[t] = true
		switch {
		case t.Kind == term.Tuple:
			queue = append(queue, t.Args...)
		case t.Is(term.Cipher, term.KEMCipher, term.KEMSecret):
			queue = append(queue, t.LastArg())
		case t.Is(term.Tag) && m.Telling[t.Symbol] != 0:
			queue = append(queue, t.Args[term.PlaintextArg:]...)
		case t.Is(term.Exp, term.Prefixed, term.Masked):
			queue = append(queue, t.Args[0])
		default:
			queue = append(queue, origins[t]...)
		}
	}
	return found
}

// allTerms returns each term within the facts of r.
func (r *Rule) allTerms() []*term.Term {
	var roots []*term.Term
	for _, f := range r.Facts {
		roots = append(roots, f.Args...)
	}
	return term.Subterms(roots...)
}
