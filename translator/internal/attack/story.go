package attack

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// A Kind says what happens in a Step.
type Kind string

// The kinds of step.
const (
	Run       Kind = "run"       // the actor takes transitions
	Send      Kind = "send"      // the actor sends a datagram, which the attacker sees
	Inject    Kind = "inject"    // the attacker sends the actor a datagram
	Leak      Kind = "leak"      // the attacker learns or guesses a secret of the actor
	Violation Kind = "violation" // the lemma is broken, for the actor
)

// A Step is one sentence of an attack.
type Step struct {
	Kind Kind `json:"kind"`
	// Actor is an instance of a role, such as "Server 1". It is empty for the leak
	// of a key that no instance holds.
	Actor string `json:"actor"`
	Text  string `json:"text"`
	// Position is the file and line of the statement or the first transition, if any.
	Position string `json:"position,omitempty"`
	// Label is a short form of Text, for a diagram.
	Label string `json:"-"`
}

// A Story is a plan in words.
type Story struct {
	Steps []Step

	plan    *Plan
	names   *glossary
	numbers map[*Move]int
	leaked  map[*tamarin.Term]bool
	// path is the states of the last step, if it is a Run that can be continued.
	path []string
}

// Tell returns the story of plan, short of its conclusion.
func Tell(plan *Plan) *Story {
	s := &Story{plan: plan, names: newGlossary(plan), numbers: map[*Move]int{}, leaked: map[*tamarin.Term]bool{}}
	for when, m := range plan.Moves {
		if m.Rule != nil {
			s.tell(m, when)
		}
		if m.Leaked() != nil {
			s.leak(m.Leaked())
		}
	}
	return s
}

// Number returns which step, counted from 1, first tells of m. For nil it is the last step.
func (s *Story) Number(m *Move) int { return cmp.Or(s.numbers[m], len(s.Steps)) }

func (s *Story) add(step Step) {
	s.Steps = append(s.Steps, step)
	s.path = nil
}

func (s *Story) tell(m *Move, when int) {
	for _, f := range m.Rule.All(model.Unset) {
		name := m.Actor + "'s " + f.Stmt.Out[0].Var.Name
		s.add(Step{Leak, m.Actor, name + " is not set, and so is zeros", f.Stmt.Site().Short(), name + " is zeros"})
	}
	next := len(s.Steps) + 1
	for _, f := range m.Rule.All(model.Received) {
		label := f.Stmt.Out[0].Var.Name
		text := fmt.Sprintf("The attacker sends %s to %s", label, m.Actor)
		fields := s.names.fields(m, f.Args[0], when)
		if fields != "" {
			text += ", with " + fields
			label += ": " + fields
		}
		s.add(Step{Inject, m.Actor, text, f.Stmt.Site().Short(), label})
	}
	if m.Rule.Transition != nil {
		s.run(m)
	}
	s.numbers[m] = min(next, len(s.Steps))
	for _, f := range m.Rule.All(model.Sent) {
		name := cmp.Or(sentName(f), "a datagram")
		s.add(Step{Send, m.Actor, m.Actor + " sends " + name, f.Stmt.Site().Short(), name})
	}
	s.guesses(m)
	s.stores(m)
	for _, f := range m.Rule.All(model.Exposes) {
		name := m.Actor + "'s " + string(f.Args[1].Bytes)
		s.add(Step{Kind: Leak, Actor: m.Actor, Text: "The attacker reads " + name + " in the state " + m.Rule.State.Name, Label: name + " leaks"})
	}
}

// stores tells of each value that m stores and the attacker needs.
func (s *Story) stores(m *Move) {
	for _, f := range m.Rule.All(model.Revealed) {
		needed := slices.ContainsFunc(f.Args[0].Parts(), func(part *term.Term) bool { return s.plan.Knows(m.Pairs[part.Unmarked()]) })
		if f.Stmt == nil || f.Stmt.Op != builtin.Store || !needed {
			continue
		}
		name := cmp.Or(f.Stmt.In[0].Var.Name, "a value")
		text := m.Actor + " stores " + name + ", and the model lets the attacker read what is stored"
		s.add(Step{Leak, m.Actor, text, f.Stmt.Site().Short(), name + " is stored"})
	}
}

// guesses tells of each value of m that the attacker needs, and that is too short to be secret.
func (s *Story) guesses(m *Move) {
	short := m.Rule.Terms(model.Guessed)
	for _, v := range m.Rule.Values {
		if v.Stmt != nil && v.Result >= 0 && v.Term.IsShort() && v.Stmt.Op.Spec().Result(v.Result).Origin == builtin.Random {
			short = append(short, v.Term)
		}
	}
	for _, t := range short {
		value := m.Pairs[t.Unmarked()]
		if value == nil || s.leaked[value] || !s.plan.Knows(value) {
			continue
		}
		s.leaked[value] = true
		name := m.Actor + "'s " + cmp.Or(m.Rule.Names()[t.Unmarked()], t.Name, "value")
		s.add(Step{Kind: Leak, Actor: m.Actor, Text: "The attacker guesses " + name + ", which has only " + t.Size.InBytes(), Label: name + " is guessed"})
	}
}

// run tells a transition. One that follows another of the same thread joins its step.
func (s *Story) run(m *Move) {
	from := m.Rule.Transition.From.Name
	to := m.Rule.Transition.To.Name
	path := []string{from, to}
	position := m.Rule.Pos().Short()
	notes := s.names.notes(m)
	last := len(s.Steps) - 1
	if len(s.path) > 0 && notes == "" && s.Steps[last].Actor == m.Actor && s.path[len(s.path)-1] == from {
		path = append(s.path, to)
		position = s.Steps[last].Position
		s.Steps = s.Steps[:last]
	}
	label := strings.Join(path, " → ") + notes
	s.add(Step{Run, m.Actor, m.Actor + " runs " + label, position, label})
	if notes == "" {
		s.path = path
	}
}

func (s *Story) leak(secret *tamarin.Term) {
	// The prover may use a leak rule again each time that it needs one.
	if s.leaked[secret] {
		return
	}
	s.leaked[secret] = true
	name, actor := s.names.secret(secret)
	s.add(Step{Kind: Leak, Actor: actor, Text: "The attacker learns " + name + ", which leaks", Label: name + " leaks"})
}

// list joins items as a sentence would.
func list(items []string, conjunction string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	last := len(items) - 1
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}
