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
}

// always is the time of a long-term key, which is there before any move.
const always = -1

func (e entry) String() string {
	if e.behind {
		return "the private key for " + e.actor + "'s " + e.name
	}
	return e.actor + "'s " + e.name
}

func newGlossary(plan *Plan) *glossary {
	g := &glossary{plan: plan, entries: map[*tamarin.Term]entry{}}
	for when, m := range plan.Moves {
		if m.Rule != nil {
			g.learn(m, when)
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

// isPeerKey reports whether m takes t up as a long-term public key.
func isPeerKey(m *Move, t *term.Term) bool {
	return slices.ContainsFunc(m.Rule.Premises, func(f model.Fact) bool { return f.Kind == model.PeerKey && f.Args[0] == t })
}

// isKeyFact reports whether f, a premise, takes up a long-term key.
func isKeyFact(f model.Fact) bool {
	return slices.Contains([]model.FactKind{model.DHKey, model.SignKey, model.SharedKey, model.PeerKey}, f.Kind)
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
	return g.plan.Terms.Make(t.Symbol.String(), secret)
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

// secret returns the name of a secret that leaks, and who holds it.
func (g *glossary) secret(t *tamarin.Term) (name, actor string) {
	if e, ok := g.entries[t]; ok {
		return e.String(), e.actor
	}
	if t.Head != tamarin.Power {
		return "a key that no instance holds", ""
	}
	var halves []string
	for _, factor := range t.Args[1].Factors() {
		name, actor = g.secret(factor)
		halves = append(halves, name)
	}
	return "the Diffie-Hellman secret of " + list(halves, "and"), actor
}

// notes says whose keys m takes up, and what passes between it and its user.
func (g *glossary) notes(m *Move) string {
	notes := g.keyNotes(m)
	for _, f := range m.Rule.All(model.Fed) {
		notes = append(notes, f.Stmt.Out[0].Var.Name+" comes from its user")
	}
	for _, f := range m.Rule.All(model.Delivered) {
		notes = append(notes, cmp.Or(f.Stmt.In[0].Var.Name, "a packet")+" goes to its user")
	}
	if len(notes) == 0 {
		return ""
	}
	return ", where " + list(notes, "and")
}

func (g *glossary) keyNotes(m *Move) []string {
	var notes []string
	names := m.Rule.Names()
	for _, f := range m.Rule.Premises {
		if !isKeyFact(f) {
			continue
		}
		key := f.Args[0].Unmarked()
		i := slices.IndexFunc(m.Rule.Values, func(v model.Value) bool {
			return names[v.Term] != "" && (v.Term == key || v.Term.PrivateHalf() == key)
		})
		if i < 0 || m.Pairs[key] == nil {
			continue
		}
		held := m.Rule.Values[i].Term
		note := g.keyNote(m, names[held], g.valueOf(m, held))
		if note != "" && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	return notes
}

// keyNote says whose key m's variable name holds, unless it is nobody else's.
func (g *glossary) keyNote(m *Move, name string, key *tamarin.Term) string {
	secret := g.privateHalf(key)
	if owner, ok := g.entries[secret]; ok && !owner.behind {
		return name + " belongs to " + owner.String()
	}
	if !g.plan.IsSecret(cmp.Or(secret, key)) {
		return name + " is a key that the attacker made"
	}
	if e, ok := g.entries[key]; ok && (e.actor != m.Actor || e.name != name) {
		return name + " is " + e.String()
	}
	return ""
}
