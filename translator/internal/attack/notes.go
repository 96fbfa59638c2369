package attack

import (
	"cmp"
	"slices"

	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
)

// notes says whose keys m takes up, what passes between it and its user, and what is unusual.
func (g *glossary) notes(m *Move) string {
	notes := g.keyNotes(m)
	for _, f := range m.Rule.All(model.Fed) {
		notes = append(notes, f.Stmt.Out[0].Var.Name+" comes from its user")
	}
	for _, f := range m.Rule.All(model.Delivered) {
		notes = append(notes, cmp.Or(f.Stmt.In[0].Var.Name, "a packet")+" goes to its user")
	}
	for _, f := range m.Rule.All(model.Steered) {
		notes = append(notes, "the attacker has fitted its bytes to the cipher at "+f.Stmt.Site().Short())
	}
	if m.Rule.Aborted {
		notes = append(notes, "the Output of "+m.Rule.State.Name+" fails")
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

// isKeyFact reports whether f, a premise, takes up a long-term key.
func isKeyFact(f model.Fact) bool {
	return slices.Contains([]model.FactKind{model.DHKey, model.SignKey, model.SharedKey, model.PeerKey}, f.Kind)
}
