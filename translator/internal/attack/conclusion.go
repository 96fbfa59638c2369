package attack

import (
	"cmp"
	"fmt"
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
)

// Conclude adds the step that says how lemma is broken.
func (s *Story) Conclude(lemma *spthy.Lemma) {
	victim := s.plan.Victim(lemma)
	if victim == nil {
		return
	}
	var text string
	event := transition(victim.Rule.Event)
	twin := s.twin(lemma, victim)
	switch {
	case lemma.Kind == props.Secret:
		known := cmp.Or(list(s.plan.Exposed(lemma, victim), "and"), list(texts(lemma.Vars), "or"))
		text = fmt.Sprintf("The attacker knows the %s that %s has at %s", known, victim.Actor, event)
	case lemma.Kind == props.Consistency:
		text = s.contradiction(lemma, victim)
	case lemma.Kind == props.InjectiveAgreement && twin != nil:
		text = fmt.Sprintf("%s accepts at %s the same %s that %s has already accepted", victim.Actor, event, list(texts(lemma.Vars), "and"), twin.Actor)
	default:
		var partners []string
		for _, e := range lemma.Partners {
			partners = append(partners, transition(e))
		}
		text = fmt.Sprintf("%s has run %s, but no %s has run %s before with the same %s: %s", victim.Actor, event,
			lemma.Partners[0].Role.Name, list(partners, "or"), list(texts(lemma.Vars), "and"), s.nearest(lemma, victim))
	}
	s.add(Step{Violation, victim.Actor, text, victim.Rule.Pos().Short(), text})
}

// ConcludeReuse adds the step that says that two encryptions share a key and a nonce.
// first and second say who runs each.
func (s *Story) ConcludeReuse(reuse *model.Reuse, first, second string) {
	at := func(actor string, stmt *ir.Stmt) string { return actor + " at " + stmt.Site().Short() }
	same := "the same key and nonce"
	if reuse.Counted {
		same = "the same key, and with counters that can meet"
	}
	text := fmt.Sprintf("%s and %s encrypt with %s", at(first, reuse.First), at(second, reuse.Second), same)
	if at(first, reuse.First) == at(second, reuse.Second) {
		text = fmt.Sprintf("%s encrypts twice with %s", at(first, reuse.First), same)
	}
	s.add(Step{Violation, second, text, reuse.Second.Pos.Short(), text})
}

// contradiction says who has the values that pair it with victim, but not those that should follow.
func (s *Story) contradiction(lemma *spthy.Lemma, victim *Move) string {
	other := "another instance"
	differing := texts(lemma.Vars)
	for _, m := range s.plan.At(lemma.Partners) {
		names := differences(victim, lemma.Vars, m, lemma.WithVars)
		if len(names) > 0 && len(differences(victim, lemma.Given, m, lemma.WithGiven)) == 0 {
			other = m.Actor + " at " + transition(m.Rule.Event)
			differing = names
		}
	}
	return fmt.Sprintf("%s at %s has the same %s as %s, but they differ in %s",
		victim.Actor, transition(victim.Rule.Event), list(texts(lemma.Given), "and"), other, list(differing, "and"))
}

// twin returns an earlier move that has accepted the same values as victim, or nil.
func (s *Story) twin(lemma *spthy.Lemma, victim *Move) *Move {
	for _, m := range s.plan.At(lemma.Events) {
		if m == victim {
			break
		}
		if len(differences(victim, lemma.Vars, m, lemma.Vars)) == 0 {
			return m
		}
	}
	return nil
}

// nearest says who comes closest to being victim's partner, and what keeps it from that.
func (s *Story) nearest(lemma *spthy.Lemma, victim *Move) string {
	differ := func(m *Move) []string { return differences(victim, lemma.Vars, m, lemma.WithVars) }
	candidates := slices.DeleteFunc(s.plan.At(lemma.Partners), func(m *Move) bool { return m == victim })
	if len(candidates) == 0 {
		return s.absence(lemma.Partners[0].Role, victim)
	}
	partner := slices.MinFunc(candidates, func(a, b *Move) int { return len(differ(a)) - len(differ(b)) })
	if len(differ(partner)) == 0 {
		return partner.Actor + " does so only afterwards"
	}
	return fmt.Sprintf("the nearest is %s, which differs in %s", partner.Actor, list(differ(partner), "and"))
}

// absence says that no instance of role has run the partner's event.
func (s *Story) absence(role *model.Role, victim *Move) string {
	for _, m := range slices.Backward(s.plan.Moves) {
		if m.Rule != nil && m.Rule.Role == role && m.Actor != victim.Actor {
			return fmt.Sprintf("the nearest is %s, which has only come to %s", m.Actor, m.Rule.State.Name)
		}
	}
	return "none takes part"
}

// differences names the variables in which two moves differ.
func differences(a *Move, ours []props.Name, b *Move, theirs []props.Name) []string {
	var names []string
	for i, v := range ours {
		switch {
		case a.Value(v.Text) == b.Value(theirs[i].Text):
		case v.Text == theirs[i].Text:
			names = append(names, v.Text)
		default:
			names = append(names, fmt.Sprintf("%s (its %s)", v.Text, theirs[i].Text))
		}
	}
	return names
}

// transition returns, for example, "Waiting → DONE".
func transition(e *model.Event) string { return e.From.Name + " → " + e.To.Name }

func texts(names []props.Name) []string {
	var texts []string
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return texts
}
