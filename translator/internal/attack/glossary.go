package attack

import (
	"cmp"
	"slices"

	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// A glossary says who first had each term of a trace, and under which name.
type glossary struct {
	plan    *Plan
	entries map[*tamarin.Term]entry
}

type entry struct {
	actor, name string
	when        int  // the place in the plan, or always
	behind      bool // the term is the private half of what is called name
	own         bool // it is a key that actor holds the private half of
	part        bool // it has no name, and is a part of the datagram called name
}

// always is the time of a long-term key, which is there before any move.
const always = -1

func (e entry) String() string {
	switch {
	case e.behind:
		return "the private key for " + e.actor + "'s " + e.name
	case e.part:
		return "a part of " + e.actor + "'s " + e.name
	}
	return e.actor + "'s " + e.name
}

func newGlossary(plan *Plan) *glossary {
	g := &glossary{plan: plan, entries: map[*tamarin.Term]entry{}}
	for when, m := range plan.Moves {
		if m.Rule != nil {
			g.learn(m, when)
			g.learnParts(m, when)
		}
	}
	return g
}

// learn adds m's names for the terms that nobody had before.
func (g *glossary) learn(m *Move, when int) {
	names := m.Rule.Names()
	for _, v := range m.Rule.Values {
		t := v.Term.Unmarked()
		value := g.valueOf(m, t)
		if value == nil || names[t] == "" || value.IsConstant() {
			continue
		}
		e := entry{actor: m.Actor, name: names[t], when: when}
		key := cmp.Or(t.PrivateHalf(), t)
		if isPeerKey(m, t) {
			e.when = always
		} else if key.Kind == term.Fresh && key.Class != term.Random {
			e.when = always
			e.own = names[key] != ""
		}
		g.add(value, e)
		secret := g.privateHalf(value)
		if secret != nil && (key != t && names[key] == "" || isPeerKey(m, t)) {
			e.behind = true
			g.add(secret, e)
		}
	}
}

// learnParts adds the terms that m sends without having named them.
func (g *glossary) learnParts(m *Move, when int) {
	for _, f := range m.Rule.All(model.Sent) {
		for _, part := range f.Args[0].Parts() {
			value := g.valueOf(m, part.Unmarked())
			_, named := g.entries[value]
			if value != nil && !value.IsConstant() && !named {
				g.entries[value] = entry{actor: m.Actor, name: cmp.Or(sentName(f), "datagram"), when: when, part: true}
			}
		}
	}
}

// sentName returns the variable that f, a Sent fact, sends, or "" if that is an expression.
func sentName(f model.Fact) string { return f.Stmt.In[len(f.Stmt.In)-1].Var.Name }

// isPeerKey reports whether m takes t up as a long-term public key.
func isPeerKey(m *Move, t *term.Term) bool {
	return slices.ContainsFunc(m.Rule.Premises, func(f model.Fact) bool { return f.Kind == model.PeerKey && f.Args[0] == t })
}

// add keeps the first entry for a term. But a key is named after its owner, whoever comes first.
func (g *glossary) add(value *tamarin.Term, e entry) {
	old, ok := g.entries[value]
	if !ok || e.own && !old.own || old.behind && !e.behind {
		g.entries[value] = e
	}
}

// valueOf returns what t is at m, or nil. The theory may show only the private half of a key.
func (g *glossary) valueOf(m *Move, t *term.Term) *tamarin.Term {
	secret := m.Pairs[t.PrivateHalf()]
	switch {
	case m.Pairs[t] != nil || secret == nil:
		return m.Pairs[t]
	case t.Is(term.Exp):
		return g.publicKey(secret)
	}
	return g.plan.Terms.Make(t.String(), secret)
}

func (g *glossary) publicKey(secret *tamarin.Term) *tamarin.Term {
	return g.plan.Terms.Make(tamarin.Power, g.plan.Terms.Make(tamarin.Generator), secret)
}

// privateHalf returns the random value of which key, a public key, is made, or nil.
func (g *glossary) privateHalf(key *tamarin.Term) *tamarin.Term {
	if len(key.Args) == 0 || !key.Args[len(key.Args)-1].IsFresh() {
		return nil
	}
	return key.Args[len(key.Args)-1]
}

const unheldKey = "a key that no instance holds"

// secret returns the name of a secret that leaks, and who holds it.
func (g *glossary) secret(t *tamarin.Term) (name, actor string) {
	if e, ok := g.entries[t]; ok {
		return e.String(), e.actor
	}
	if t.Head != tamarin.Power {
		return unheldKey, ""
	}
	var halves []string
	for _, factor := range t.Args[1].Factors() {
		e, ok := g.entries[factor]
		if !ok {
			halves = append(halves, unheldKey)
			continue
		}
		halves = append(halves, e.actor+"'s "+e.name)
		actor = e.actor
	}
	return "the Diffie-Hellman secret of " + list(halves, "and"), actor
}
