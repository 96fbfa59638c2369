package attack

import (
	"cmp"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// A glossary holds, by a term's text, who first had it and under which name.
type glossary map[string]entry

type entry struct {
	actor, name string
	when        int  // the place in the trace; -1 for a long-term key, which is always there
	behind      bool // the term is the private half of what is called name
	own         bool // it is a key that actor holds the private half of
}

func (e entry) String() string {
	if e.behind {
		return "the private key for " + e.actor + "'s " + e.name
	}
	return e.actor + "'s " + e.name
}

// pair calls f for each part of pattern and what it has become in the trace. It
// stops where the prover has rewritten a term, as it does with exponents.
func pair(pattern *term.Term, value *tamarin.Term, f func(*term.Term, *tamarin.Term)) {
	pattern = pattern.Unmarked()
	f(pattern, value)
	values := value.Args
	if pattern.Kind == term.Tuple {
		values = pieces(value, len(pattern.Args))
	} else if pattern.Kind != term.Apply || value.Head != pattern.Symbol.String() || pattern.Is(term.Exp) && pattern.PrivateHalf() == nil {
		return
	}
	if len(values) == len(pattern.Args) {
		for i, arg := range pattern.Args {
			pair(arg, values[i], f)
		}
	}
}

// pieces returns value as n pieces, of which the last holds all that is left.
func pieces(value *tamarin.Term, n int) []*tamarin.Term {
	switch {
	case n == 1:
		return []*tamarin.Term{value}
	case value.Head != tamarin.Pair || len(value.Args) <= n:
		return value.Args
	}
	return append(slices.Clone(value.Args[:n-1]), &tamarin.Term{Head: tamarin.Pair, Args: value.Args[n-1:]})
}

// values returns what the terms of a's rule are in the trace.
func (a *act) values() map[*term.Term]*tamarin.Term {
	values := map[*term.Term]*tamarin.Term{}
	note := func(f model.Fact, fact *tamarin.Term) {
		for i, t := range f.Shown()[:min(len(f.Shown()), len(fact.Args))] {
			pair(t, fact.Args[i], func(t *term.Term, value *tamarin.Term) { values[t] = value })
		}
	}
	for i, f := range a.rule.Premises {
		note(f, a.Premises[i])
	}
	for i, f := range a.rule.Conclusions {
		note(f, a.Conclusions[i])
	}
	for _, f := range a.rule.All(model.Happens) {
		if event := a.event(); event != nil {
			note(f, event)
		}
	}
	return values
}

// learn adds a's names for the terms that nobody had before. A key is named after
// its owner, whoever comes first.
func (g glossary) learn(a *act, when int) {
	names, values := a.rule.Names(), a.values()
	add := func(value *tamarin.Term, e entry) {
		if old, ok := g[value.String()]; !ok || e.own && !old.own {
			g[value.String()] = e
		}
	}
	for _, v := range a.rule.Values {
		t := v.Term.Unmarked()
		value, secret := values[t], t.PrivateHalf()
		if secret != nil && value == nil && values[secret] != nil {
			value = &tamarin.Term{Head: t.Symbol.String(), Args: []*tamarin.Term{{Head: "'g'"}, values[secret]}[2-len(t.Args):]}
		}
		if value == nil || names[t] == "" || strings.HasPrefix(value.Head, "'") {
			continue
		}
		e := entry{actor: a.actor, name: names[t], when: when}
		if key := cmp.Or(secret, t); key.Kind == term.Fresh && key.Class != term.Random {
			e.when, e.own = -1, names[key] != ""
		}
		if add(value, e); secret != nil && values[secret] != nil && names[secret] == "" {
			e.behind = true
			add(values[secret], e)
		}
	}
}

// before returns the entry for value, if it is older than when.
func (g glossary) before(value *tamarin.Term, when int) (entry, bool) {
	e, ok := g[value.String()]
	return e, ok && e.when < when
}

// fields describes the parts of a datagram that make a difference.
func (g glossary) fields(a *act, datagram *term.Term, when int) string {
	const longest = 72
	names, values := a.rule.Names(), a.values()
	var sources, made, phrases []string
	taken := map[string][]string{}
	for _, part := range datagram.Parts() {
		value := values[part.Unmarked()]
		if value == nil || part.Bytes != nil || part.Kind == term.Public {
			continue
		}
		name := cmp.Or(names[part.Unmarked()], part.Name, "field")
		e, old := g.before(value, when)
		text := value.Format(func(t *tamarin.Term) string {
			if e, ok := g.before(t, when); ok {
				return "[" + e.String() + "]"
			}
			return ""
		})
		switch {
		case old && e.name == name:
			if taken[e.actor] == nil {
				sources = append(sources, e.actor)
			}
			taken[e.actor] = append(taken[e.actor], name)
		case old:
			phrases = append(phrases, name+" = "+e.String())
		case len(text) > longest || len(value.Args) == 0 && text[0] != '\'':
			made = append(made, name)
		default:
			phrases = append(phrases, name+" = "+text)
		}
	}
	if len(made) > 0 {
		phrases = append(phrases, "its own "+list(once(made), "and"))
	}
	for _, actor := range slices.Backward(sources) {
		phrases = slices.Insert(phrases, 0, list(once(taken[actor]), "and")+" from "+actor)
	}
	return strings.Join(phrases, "; ")
}

// once returns names without repeats.
func once(names []string) []string {
	var unique []string
	for _, name := range names {
		if !slices.Contains(unique, name) {
			unique = append(unique, name)
		}
	}
	return unique
}

// notes says whose keys a takes up, and what passes between it and its user.
func (g glossary) notes(a *act) string {
	var notes []string
	names, values, keys := a.rule.Names(), a.values(), a.rule.Terms(model.DHKey, model.SignKey, model.SharedKey)
	for _, v := range a.rule.Values {
		key := cmp.Or(v.Term.PrivateHalf(), v.Term)
		if i := slices.Index(keys, key); i >= 0 && values[key] != nil && names[v.Term] != "" {
			keys[i] = nil
			if e, ok := g[values[key].String()]; ok && (e.actor != a.actor || e.name != names[v.Term]) && !e.behind {
				notes = append(notes, names[v.Term]+map[bool]string{true: " is ", false: " belongs to "}[key == v.Term]+e.String())
			}
		}
	}
	for _, f := range a.rule.All(model.Fed) {
		notes = append(notes, f.Stmt.Out[0].Var.Name+" comes from its user")
	}
	for _, f := range a.rule.All(model.Delivered) {
		notes = append(notes, cmp.Or(f.Stmt.In[0].Var.Name, "a packet")+" goes to its user")
	}
	if len(notes) == 0 {
		return ""
	}
	return ", where " + list(notes, "and")
}
