// Package attack reads a trace of the prover as moves of the roles' instances
// (plan.go), and tells it in the roles' own words (story.go).
package attack

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// A Plan is the nodes of a trace, in one order in which they can happen.
type Plan struct {
	Moves []*Move
	Terms *tamarin.Terms
	// Instances is how many instances of roles take part.
	Instances int
}

// A Move is one node of the trace.
type Move struct {
	*tamarin.Node
	// Rule is nil unless an instance of a role moves.
	Rule *spthy.Rule
	// Actor is that instance, such as "Server 1".
	Actor string
	// Pairs says what the terms of Rule have become in the trace.
	Pairs Pairs
}

// Read returns the plan for a trace of theory.
func Read(theory *spthy.Theory, trace *tamarin.Trace) *Plan {
	p := &Plan{Terms: trace.Terms}
	var moves []*Move
	for _, n := range trace.Nodes {
		m := &Move{Node: n}
		rule := theory.Rules[n.Rule]
		if rule != nil && len(n.Premises) == len(rule.Premises) && len(n.Conclusions) == len(rule.Conclusions) {
			m.Rule = rule
			m.Pairs = p.Pair(rule, n)
		}
		moves = append(moves, m)
	}
	p.Moves = order(moves)
	p.nameActors()
	return p
}

// Leaked returns the secret that m leaks, or nil.
func (m *Move) Leaked() *tamarin.Term {
	if m.Rule != nil || !strings.HasPrefix(m.Node.Rule, spthy.LeakPrefix) {
		return nil
	}
	published := m.Published()
	if len(published) == 0 {
		return nil
	}
	return published[0]
}

// Published returns what a rule that is no role's hands the attacker: the public
// half of a new key, or a leak.
func (m *Move) Published() []*tamarin.Term {
	var terms []*tamarin.Term
	for _, fact := range m.Conclusions {
		if m.Rule == nil && fact.Head == "Out" {
			terms = append(terms, fact.Args...)
		}
	}
	return terms
}

// instance returns the first argument of the first premise: the state's, or Fr's.
func (m *Move) instance() *tamarin.Term { return m.Premises[0].Args[0] }

// Value returns what a variable that lemmas name holds at m's event, or nil.
func (m *Move) Value(name string) *tamarin.Term {
	for _, f := range m.Rule.All(model.Happens) {
		return m.Pairs[f.Args[m.Rule.Event.Index(name)].Unmarked()]
	}
	return nil
}

// An Encoding says that some bytes stand for a key whose own bytes may differ.
type Encoding struct{ Bytes, Key *tamarin.Term }

// Encodings returns those that m, a move of an instance, computes with.
func (m *Move) Encodings() []Encoding {
	var encodings []Encoding
	for _, f := range m.Rule.All(model.Means) {
		e := Encoding{Bytes: m.Pairs[f.Args[1].Unmarked()], Key: m.Pairs[f.Args[2].Unmarked()]}
		if f.IsEncoding() && e.Bytes != e.Key {
			encodings = append(encodings, e)
		}
	}
	return encodings
}

// Without returns p less a move that is no instance's.
func (p *Plan) Without(m *Move) *Plan {
	shorter := *p
	shorter.Moves = slices.DeleteFunc(slices.Clone(p.Moves), func(other *Move) bool { return other == m })
	return &shorter
}

// At returns the moves that are one of events.
func (p *Plan) At(events []*model.Event) []*Move {
	return slices.DeleteFunc(slices.Clone(p.Moves), func(m *Move) bool {
		return m.Rule == nil || !slices.Contains(events, m.Rule.Event) || len(m.Rule.All(model.Happens)) == 0
	})
}

// Victim returns the move for which lemma fails, or nil. A lemma's formula calls its time #i.
func (p *Plan) Victim(lemma *spthy.Lemma) *Move {
	var victim *Move
	for _, m := range p.At(lemma.Events) {
		if victim == nil || victim.Time != "#i" {
			victim = m
		}
	}
	return victim
}

// Exposed returns those of a secrecy lemma's variables whose values at victim the attacker gets.
func (p *Plan) Exposed(lemma *spthy.Lemma, victim *Move) []string {
	var exposed []string
	for _, v := range lemma.Vars {
		if p.shows(tamarin.SendRule, victim.Value(v.Text)) {
			exposed = append(exposed, v.Text)
		}
	}
	return exposed
}

// IsSecret reports whether t is a random value that the attacker has not made itself.
func (p *Plan) IsSecret(t *tamarin.Term) bool { return t.IsFresh() && !p.shows(tamarin.FreshRule, t) }

// Knows reports whether the attacker has a use for t, and gets it.
func (p *Plan) Knows(t *tamarin.Term) bool {
	return slices.ContainsFunc(p.Moves, func(m *Move) bool { return m.Rule == nil && m.gives(t) })
}

// shows reports whether the named rule of the attacker gives t.
func (p *Plan) shows(rule string, t *tamarin.Term) bool {
	return slices.ContainsFunc(p.Moves, func(m *Move) bool { return m.Node.Rule == rule && m.gives(t) })
}

func (m *Move) gives(t *tamarin.Term) bool {
	return slices.ContainsFunc(m.Actions, func(fact *tamarin.Term) bool {
		return (fact.Head == "K" || fact.Head == "!KU") && slices.Contains(fact.Args, t)
	})
}

// nameActors numbers the instances of each role.
func (p *Plan) nameActors() {
	actors := map[*tamarin.Term]string{}
	counts := map[*model.Role]int{}
	for _, m := range p.Moves {
		if m.Rule == nil {
			continue
		}
		if actors[m.instance()] == "" {
			p.Instances++
			counts[m.Rule.Role]++
			actors[m.instance()] = fmt.Sprint(m.Rule.Role.Name, " ", counts[m.Rule.Role])
		}
		m.Actor = actors[m.instance()]
	}
}
