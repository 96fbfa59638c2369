package model

// A key that the attacker has made counts as leaked. It is one that no role has made, so where a
// condition names a key that may have come from outside, the roles mark their own with Made.

import (
	"slices"

	"autotam/translator/internal/term"
)

// markMade sets the Foreign and the Configured variables of each lemma, and adds Made facts for what they may hold.
func (b *builder) markMade() {
	origins := b.origins()
	var values []*term.Term
	for _, l := range b.Lemmas {
		for _, leak := range l.Unless.Leaks() {
			name := leak.Var.Text
			if leak.ByName || slices.Contains(l.FromState, name) {
				continue
			}
			held := origins.trace(b.eventValues(l.Events, name))
			if slices.ContainsFunc(held, b.isConfigured) {
				l.Configured = append(l.Configured, name)
			}
			if !leak.IsStatic() && slices.ContainsFunc(held, b.isForeign) && !slices.Contains(l.Foreign, name) {
				l.Foreign = append(l.Foreign, name)
				values = append(values, held...)
			}
		}
	}
	if len(values) == 0 {
		return
	}
	shares := b.shares(origins)
	b.MarksAllSecrets = slices.ContainsFunc(values, func(t *term.Term) bool {
		return !t.IsPublicKey() && !slices.Contains(shares, t)
	})
	emitted := b.emitted()
	for _, r := range b.Rules() {
		for _, t := range r.products(emitted) {
			if t.Is(term.Exp, term.SignKey) || b.MarksAllSecrets {
				r.note(Made, t)
			}
		}
		if b.MarksAllSecrets {
			b.markOtherSecrets(r, values, emitted)
		}
	}
}

// markOtherSecrets adds Made for what r itself puts in a foreign variable on some path, and for
// values that it joins from pieces and that a peer may take for one key.
func (b *builder) markOtherSecrets(r *Rule, values []*term.Term, emitted map[*term.Term]bool) {
	for _, v := range r.Values {
		if t := v.Term.Unmarked(); v.Stmt != nil && slices.Contains(values, t) && !b.isForeign(t) && t.Kind != term.Message {
			r.note(Made, t)
		}
	}
	for _, t := range r.allTerms() {
		if t.Kind != term.Tuple || !emitted[t] {
			continue
		}
		for i := range len(t.Args) - 1 {
			tail := b.terms.Join(t.Args[i:]...)
			if slices.ContainsFunc(values, func(v *term.Term) bool { return !v.Size.Meet(tail.Size).Empty() }) {
				r.note(Made, tail)
			}
		}
	}
}

// isForeign reports whether t, which no state has carried, is a value from outside. A configured
// key needs no mark, as the rule by which the attacker registers one has its own.
func (b *builder) isForeign(t *term.Term) bool {
	if t.Is(term.SignKey) {
		t = t.Args[0]
	}
	return t.Kind == term.Message && !b.isConfigured(t)
}

func (b *builder) isConfigured(t *term.Term) bool {
	return slices.Contains(termsOf(b.Rules(), PeerKey), t)
}

// shares returns the variables that some role takes for a public key of key agreement.
func (b *builder) shares(origins origins) []*term.Term {
	var shares []*term.Term
	for _, r := range b.Rules() {
		for _, f := range r.All(Means) {
			if f.Args[0] == b.word(PointLabel) {
				shares = append(shares, f.Args[1])
			}
		}
	}
	return origins.trace(shares)
}

// eventValues returns what a name holds in each rule of events.
func (m *Model) eventValues(events []*Event, name string) []*term.Term {
	var values []*term.Term
	for _, r := range m.Rules() {
		if slices.Contains(events, r.Event) {
			values = append(values, r.eventValue(name))
		}
	}
	return values
}
