// Package attack tells a trace of the prover in the words of the roles.
package attack

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// A Kind says what happens in a Step.
type Kind string

// The kinds of step.
const (
	Run       Kind = "run"       // the actor takes transitions
	Send      Kind = "send"      // the actor sends a datagram, which the attacker sees
	Inject    Kind = "inject"    // the attacker sends the actor a datagram
	Leak      Kind = "leak"      // the attacker learns a secret of the actor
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

// An act is a node of the trace that is a role's rule.
type act struct {
	*tamarin.Node
	rule  *spthy.Rule
	actor string
}

type teller struct {
	lemma  *spthy.Lemma
	nodes  []*tamarin.Node // in order
	acts   map[*tamarin.Node]*act
	names  glossary
	steps  []Step
	leaked map[string]bool
	// path is the states of the last step, if it is a Run that can be continued.
	path []string
}

// Tell returns the steps of a trace that falsifies lemma, which may be nil.
func Tell(theory *spthy.Theory, lemma *spthy.Lemma, trace *tamarin.Trace) []Step {
	t := &teller{lemma: lemma, acts: map[*tamarin.Node]*act{}, names: glossary{}, leaked: map[string]bool{}}
	for _, n := range trace.Nodes {
		if rule := theory.Rules[n.Rule]; rule != nil && len(n.Premises) == len(rule.Premises) && len(n.Conclusions) == len(rule.Conclusions) {
			t.acts[n] = &act{Node: n, rule: rule}
		}
	}
	t.order(trace.Nodes)
	t.cast()
	for when, n := range t.nodes {
		if a := t.acts[n]; a != nil {
			t.tell(a, when)
		} else if isLeak(n) {
			t.leak(n.Actions[0].Args[0])
		}
	}
	if lemma != nil {
		t.conclude()
	}
	return t.steps
}

func isLeak(n *tamarin.Node) bool {
	return strings.HasPrefix(n.Rule, spthy.LeakPrefix) && len(n.Actions) > 0 && n.Actions[0].Head == "Leaked"
}

// instance returns the first argument of the first premise: the state's, or Fr's.
func (a *act) instance() string { return a.Premises[0].Args[0].String() }

// order lines the nodes up. An instance goes on for as long as it can, and leaks
// come as late as they may.
func (t *teller) order(nodes []*tamarin.Node) {
	placed, last := map[*tamarin.Node]bool{}, ""
	rank := func(n *tamarin.Node) int {
		a := t.acts[n]
		switch {
		case slices.ContainsFunc(n.After, func(before *tamarin.Node) bool { return !placed[before] }):
			return 5
		case a == nil && isLeak(n):
			return 4
		case a == nil:
			return 0
		case a.instance() == last:
			return 1
		case len(a.rule.All(model.From)) > 0:
			return 2
		}
		return 3
	}
	for waiting := slices.Clone(nodes); len(waiting) > 0; {
		next := slices.MinFunc(waiting, func(a, b *tamarin.Node) int { return rank(a) - rank(b) })
		waiting = slices.DeleteFunc(waiting, func(n *tamarin.Node) bool { return n == next })
		if placed[next], t.nodes = true, append(t.nodes, next); t.acts[next] != nil {
			last = t.acts[next].instance()
		}
	}
}

// cast numbers the instances of each role, and learns their names for terms.
func (t *teller) cast() {
	actors, counts := map[string]string{}, map[string]int{}
	for when, n := range t.nodes {
		a := t.acts[n]
		if a == nil {
			continue
		}
		if role := a.rule.Role.Name; actors[a.instance()] == "" {
			counts[role]++
			actors[a.instance()] = fmt.Sprint(role, " ", counts[role])
		}
		a.actor = actors[a.instance()]
		t.names.learn(a, when)
	}
}

func (t *teller) add(s Step) { t.steps, t.path = append(t.steps, s), nil }

func (t *teller) tell(a *act, when int) {
	for _, f := range a.rule.All(model.Received) {
		name := f.Stmt.Out[0].Var.Name
		text := fmt.Sprintf("The attacker sends %s to %s", name, a.actor)
		if fields := t.names.fields(a, f.Args[0], when); fields != "" {
			text, name = text+", with "+fields, name+": "+fields
		}
		t.add(Step{Inject, a.actor, text, f.Stmt.Site().Short(), name})
	}
	if tr := a.rule.Transition; tr != nil {
		t.run(a, tr.From.Name, tr.To.Name)
	}
	for _, f := range a.rule.All(model.Sent) {
		name := f.Stmt.In[len(f.Stmt.In)-1].Var.Name
		if name == "" {
			name = "a datagram"
		}
		t.add(Step{Send, a.actor, a.actor + " sends " + name, f.Stmt.Site().Short(), name})
	}
}

// run tells a transition. One that follows another of the same thread joins its step.
func (t *teller) run(a *act, from, to string) {
	path, position := []string{from, to}, a.rule.Pos().Short()
	notes := t.names.notes(a)
	if last := len(t.steps) - 1; len(t.path) > 0 && notes == "" && t.steps[last].Actor == a.actor && t.path[len(t.path)-1] == from {
		path, position, t.steps = append(t.path, to), t.steps[last].Position, t.steps[:last]
	}
	label := strings.Join(path, " → ")
	if t.add(Step{Run, a.actor, a.actor + " runs " + label + notes, position, label + notes}); notes == "" {
		t.path = path
	}
}

func (t *teller) leak(secret *tamarin.Term) {
	name, actor := "a key that no instance holds", ""
	if e, ok := t.names[secret.String()]; ok {
		name, actor = e.String(), e.actor
	}
	// The prover may use a leak rule again each time that it needs one.
	if !t.leaked[secret.String()] {
		t.add(Step{Kind: Leak, Actor: actor, Text: "The attacker learns " + name + ", which leaks", Label: name + " leaks"})
	}
	t.leaked[secret.String()] = true
}

// conclude says how the lemma is broken.
func (t *teller) conclude() {
	var victims []*act
	for _, n := range t.nodes {
		if a := t.acts[n]; a != nil && slices.Contains(t.lemma.Events, a.rule.Event) {
			victims = append(victims, a)
		}
	}
	if len(victims) == 0 {
		return
	}
	victim := victims[len(victims)-1]
	if i := slices.IndexFunc(victims, func(a *act) bool { return a.Time == "#i" }); i >= 0 {
		victim = victims[i]
	}
	var text string
	twin := slices.IndexFunc(victims, func(a *act) bool { return a != victim && slices.Equal(t.values(a), t.values(victim)) })
	switch event := transition(victim.rule.Event); {
	case t.lemma.Kind == props.Secret:
		text = fmt.Sprintf("The attacker knows the %s that %s has at %s", t.known(victim), victim.actor, event)
	case t.lemma.Kind == props.InjectiveAgreement && twin >= 0:
		text = fmt.Sprintf("%s accepts at %s the same %s that %s has already accepted", victim.actor, event, list(texts(t.lemma.Vars), "and"), victims[twin].actor)
	default:
		var partners []string
		for _, e := range t.lemma.Partners {
			partners = append(partners, transition(e))
		}
		text = fmt.Sprintf("%s has run %s, but no %s has run %s before with the same %s",
			victim.actor, event, t.lemma.Partners[0].Role.Name, list(partners, "or"), list(texts(t.lemma.Vars), "and"))
	}
	t.add(Step{Violation, victim.actor, text, victim.rule.Pos().Short(), text})
}

// values returns what the lemma's variables hold at a.
func (t *teller) values(a *act) []string {
	var values []string
	for _, v := range t.lemma.Vars {
		if event := a.event(); event != nil {
			values = append(values, event.Args[a.rule.Event.Index(v.Text)].String())
		}
	}
	return values
}

// event returns the action of a's event, or nil.
func (a *act) event() *tamarin.Term {
	for _, action := range a.Actions {
		if strings.HasPrefix(action.Head, "A_") && len(action.Args) == 1+len(a.rule.Event.Vars) {
			return action
		}
	}
	return nil
}

// known returns which of the lemma's variables the attacker gets.
func (t *teller) known(victim *act) string {
	for _, n := range t.nodes {
		if n.Rule == "isend" && len(n.Actions) == 1 && len(n.Actions[0].Args) == 1 {
			if i := slices.Index(t.values(victim), n.Actions[0].Args[0].String()); i >= 0 {
				return t.lemma.Vars[i].Text
			}
		}
	}
	return list(texts(t.lemma.Vars), "or")
}

func transition(e *model.Event) string { return e.From.Name + " → " + e.To.Name }

func texts(names []props.Name) []string {
	var texts []string
	for _, name := range names {
		texts = append(texts, name.Text)
	}
	return texts
}

// list joins items as a sentence would.
func list(items []string, conjunction string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	last := len(items) - 1
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}
