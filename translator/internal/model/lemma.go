package model

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/props"
)

// A Lemma is a claim whose events have been found. Where it compares a private key with
// a public one, its names stand for the public half.
type Lemma struct {
	*props.Lemma
	Events, Partners []*Event // for At and With
	// Moments holds the events that its conditions name.
	Moments map[*props.Condition]*Event
	// Payloads holds the secret variables that are a user's packet. The claim is
	// about packets that are secret to begin with.
	Payloads []string
	// Takers holds, for each of Payloads, the statements that may have taken it from the user.
	Takers map[string][]*ir.Stmt
	// Foreign holds the variables in conditions whose value the attacker may have made.
	Foreign []string
	// Configured holds those that may be a configured key, which the attacker may have registered.
	Configured []string
	// FromState holds those that leak from the instance's state.
	FromState []string
	// Gaps holds the places where the model may lack a run that breaks the claim.
	// An attack still counts, but a proof does not.
	Gaps []diag.Diagnostic
}

// IsClaim reports whether l speaks of all runs.
func (l *Lemma) IsClaim() bool { return l.Kind != props.Reachable }

func (e *Event) String() string { return e.Role.Name + "(" + e.From.Name + ", " + e.To.Name + ")" }

// Index returns the place of a value among the arguments of e's action.
func (e *Event) Index(name string) int {
	return 1 + slices.IndexFunc(e.Vars, func(v props.Name) bool { return v.Text == name })
}

// Precedes reports whether every instance that gets to later has run e before.
func (e *Event) Precedes(later *Event) bool {
	without := func(s *ir.State) []*ir.State {
		next := slices.DeleteFunc(s.Next(), func(to *ir.State) bool { return s == e.From && to == e.To })
		return append(next, s.Forks()...)
	}
	return e.Role == later.Role && !slices.Contains(ir.Reach(without, e.Role.Program.Start), later.From)
}

// variable returns the name of the variable behind one of e.Vars.
func (e *Event) variable(name props.Name) string {
	if key, ok := e.halves[name.Text]; ok {
		return key.variable
	}
	return name.Text
}

// PrivateHalf reports whether one of e.Vars is the public half of a variable. If so, it
// returns that variable, and the signing or key generation that takes it.
func (e *Event) PrivateHalf(name string) (variable string, op builtin.Op, ok bool) {
	key, ok := e.halves[name]
	return key.variable, key.op, ok
}

func (r *Role) event(from, to *ir.State) *Event {
	key := [2]*ir.State{from, to}
	if r.events[key] == nil {
		r.events[key] = &Event{Role: r, From: from, To: to, halves: map[string]privateKey{}}
	}
	return r.events[key]
}

// resolve finds what the names in the property file stand for.
func (b *builder) resolve() {
	for _, role := range b.Roles {
		role.events = map[[2]*ir.State]*Event{}
		role.leakable = map[*ir.Stmt]bool{}
		role.stateLeaks = nil
	}
	for _, l := range b.spec.Leakable {
		b.resolveLeakable(l)
	}
	for _, l := range b.spec.Lemmas {
		i := slices.IndexFunc(b.Lemmas, func(old *Lemma) bool { return old.Name.Text == l.Name.Text })
		if i >= 0 {
			b.errs.Add(l.Name.Pos, fmt.Sprintf("the lemma %s is already defined at %s", l.Name.Text, b.Lemmas[i].Name.Pos), "")
		}
		b.Lemmas = append(b.Lemmas, b.lemma(l))
	}
}

func (b *builder) lemma(written *props.Lemma) *Lemma {
	l := &Lemma{Lemma: written.Clone(), Events: b.events(written.At), Partners: b.events(written.With)}
	l.Moments = map[*props.Condition]*Event{}
	b.carryPairs(l, l.Vars, l.WithVars)
	b.carryPairs(l, l.Given, l.WithGiven)
	if len(l.Events) > 0 {
		for _, leak := range l.Unless.Leaks() {
			b.resolveLeak(l, leak)
		}
	}
	return l
}

// carryPairs makes the events of l carry ours, and its partners theirs. A private key that is
// compared with a public one is renamed to its public half.
func (b *builder) carryPairs(l *Lemma, ours, theirs []props.Name) {
	for i := range ours {
		if len(l.Events) > 0 && len(l.Partners) > 0 {
			if slices.ContainsFunc(l.Partners, func(e *Event) bool { return e.Role.isPublicKey(theirs[i].Text) }) {
				ours[i] = publicName(l.Events, ours[i])
			}
			if l.Events[0].Role.isPublicKey(ours[i].Text) {
				theirs[i] = publicName(l.Partners, theirs[i])
			}
		}
		b.carry(l.Events, ours[i])
		if theirs != nil {
			b.carry(l.Partners, theirs[i])
		}
	}
}

// publicName returns a name for the public half of a variable of events, or the variable's
// own if it holds no private key.
func publicName(events []*Event, name props.Name) props.Name {
	key, ok := events[0].Role.privateKey(name.Text)
	if !ok {
		return name
	}
	name.Text = "public key of " + name.Text
	for _, e := range events {
		e.halves[name.Text] = key
	}
	return name
}

func (b *builder) carry(events []*Event, name props.Name) {
	for _, e := range events {
		if b.known(e.Role, props.Name{Text: e.variable(name), Pos: name.Pos}) && e.Index(name.Text) == 0 {
			e.Vars = append(e.Vars, name)
		}
	}
}

func (b *builder) resolveLeak(l *Lemma, leak *props.Condition) {
	role := l.Events[0].Role
	if leak.Before != nil {
		b.resolveMoment(l, leak)
	}
	if leak.IsStatic() {
		for _, name := range []*props.Name{&leak.Var, &leak.Other} {
			if b.known(role, *name) && !role.isAgreementKey(name.Text) {
				b.errs.Add(name.Pos, name.Text+" is no key for Diffie-Hellman", "name either half of each of two long-term key pairs")
			}
			*name = publicName(l.Events, *name)
			b.carry(l.Events, *name)
		}
		return
	}
	b.carry(l.Events, leak.Var)
	name := leak.Var.Text
	switch {
	case !b.known(role, leak.Var) || leak.ByName:
	case role.leaksFromState(name):
		b.noteStateLeak(l, leak)
	case role.letLeak(name) || role.mayBeKey(name) || b.isPinned(role, name):
	case role.letStateLeak(name):
		b.noteStateLeak(l, leak)
	default:
		b.errs.Add(leak.Var.Pos, name+" cannot leak",
			"name a long-term key, a pre-shared key, a GenSecret value, the public half of one, or a derived value that a state keeps")
	}
}

func (b *builder) resolveMoment(l *Lemma, leak *props.Condition) {
	for _, e := range b.events([]props.Event{*leak.Before}) {
		l.Moments[leak] = e
		if role := l.Events[0].Role; e.Role != role {
			b.errs.Add(leak.Before.Role.Pos, "this must be an event of "+role.Name, "a leak is timed by an event of the same instance")
		}
	}
}

func (b *builder) role(name props.Name) *Role {
	var names []string
	for _, role := range b.Roles {
		if role.Name == name.Text {
			return role
		}
		names = append(names, role.Name)
	}
	b.errs.Add(name.Pos, "there is no role "+name.Text, diag.DidYouMean(name.Text, names, "declare it: role "+name.Text+" 'file.at'"))
	return nil
}

func (b *builder) state(role *Role, name props.Name) *ir.State {
	var names []string
	for _, s := range role.Program.States {
		if s.Name == name.Text {
			return s
		}
		names = append(names, s.Name)
	}
	b.errs.Add(name.Pos, role.Name+" has no state "+name.Text, diag.DidYouMean(name.Text, names, ""))
	return nil
}

// known reports whether role has a variable called name.
func (b *builder) known(role *Role, name props.Name) bool {
	var names []string
	for _, v := range role.Program.Vars {
		if v.Name == name.Text {
			return true
		}
		names = append(names, v.Name)
	}
	b.errs.Add(name.Pos, role.Name+" has no variable "+name.Text, diag.DidYouMean(name.Text, names, ""))
	return false
}

// events finds the events in list.
func (b *builder) events(list []props.Event) []*Event {
	var events []*Event
	for _, e := range list {
		role := b.role(e.Role)
		if role == nil {
			continue
		}
		from := b.state(role, e.From)
		to := b.state(role, e.To)
		switch {
		case from == nil || to == nil:
		case !slices.Contains(from.Next(), to):
			b.errs.Add(e.From.Pos, fmt.Sprintf("%s has no transition from %s to %s", role.Name, from.Name, to.Name), "")
		case !slices.Contains(events, role.event(from, to)):
			events = append(events, role.event(from, to))
		}
	}
	return events
}
