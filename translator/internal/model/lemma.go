package model

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// A Lemma is a claim whose events have been found.
type Lemma struct {
	*props.Lemma
	Events, Partners []*Event // for At and With
	// Payloads holds the secret variables that are a user's packet. The claim is
	// about packets that are secret to begin with.
	Payloads []string
	// Gaps holds the places where the model may lack a run that breaks the claim.
	// An attack still counts, but a proof does not.
	Gaps []diag.Diagnostic
}

func (e *Event) String() string { return e.Role.Name + "(" + e.From.Name + ", " + e.To.Name + ")" }

// Index returns the place of a variable among the arguments of e's action.
func (e *Event) Index(name string) int {
	return 1 + slices.IndexFunc(e.Vars, func(v props.Name) bool { return v.Text == name })
}

func (r *Role) event(from, to *ir.State) *Event {
	key := [2]*ir.State{from, to}
	if r.events[key] == nil {
		r.events[key] = &Event{Role: r, From: from, To: to}
	}
	return r.events[key]
}

// variable returns the variable that the role's states call name, or nil.
func (r *Role) variable(name string) *ir.Var {
	for _, v := range r.Program.Vars {
		if !v.Local && v.Name == name {
			return v
		}
	}
	return nil
}

// resolve finds what the names in spec stand for.
func (b *builder) resolve(spec *props.File) {
	for _, role := range b.Roles {
		role.events, role.leakable = map[[2]*ir.State]*Event{}, map[*ir.Stmt]bool{}
	}
	for _, l := range spec.Leakable {
		if role := b.role(l.Role); role != nil && b.known(role, l.Var) && !role.letLeak(l.Var.Text) {
			b.errs.Add(l.Var.Pos, l.Var.Text+" is not a GenSecret value", "long-term keys can always leak")
		}
	}
	for _, l := range spec.Lemmas {
		if i := slices.IndexFunc(b.Lemmas, func(old *Lemma) bool { return old.Name.Text == l.Name.Text }); i >= 0 {
			b.errs.Add(l.Name.Pos, fmt.Sprintf("the lemma %s is already defined at %s", l.Name.Text, b.Lemmas[i].Name.Pos), "")
		}
		lemma := &Lemma{Lemma: l, Events: b.events(l.At, slices.Concat(l.Vars, l.Unless.Vars())), Partners: b.events(l.With, l.WithVars)}
		if b.Lemmas = append(b.Lemmas, lemma); len(lemma.Events) == 0 {
			continue
		}
		for _, v := range l.Unless.Vars() {
			if role := lemma.Events[0].Role; b.known(role, v) && !role.letLeak(v.Text) && !role.mayBeKey(v.Text) {
				b.errs.Add(v.Pos, v.Text+" cannot leak", "name a long-term key, a pre-shared key, a GenSecret value, or the public half of one")
			}
		}
	}
}

func (b *builder) role(name props.Name) *Role {
	var names []string
	for _, role := range b.Roles {
		if names = append(names, role.Name); role.Name == name.Text {
			return role
		}
	}
	b.errs.Add(name.Pos, "there is no role "+name.Text, diag.DidYouMean(name.Text, names, "declare it: role "+name.Text+" 'file.at'"))
	return nil
}

func (b *builder) state(role *Role, name props.Name) *ir.State {
	var names []string
	for _, s := range role.Program.States {
		if names = append(names, s.Name); s.Name == name.Text {
			return s
		}
	}
	b.errs.Add(name.Pos, role.Name+" has no state "+name.Text, diag.DidYouMean(name.Text, names, ""))
	return nil
}

// known reports whether role has a variable called name.
func (b *builder) known(role *Role, name props.Name) bool {
	var names []string
	for _, v := range role.Program.Vars {
		if names = append(names, v.Name); v.Name == name.Text {
			return true
		}
	}
	b.errs.Add(name.Pos, role.Name+" has no variable "+name.Text, diag.DidYouMean(name.Text, names, ""))
	return false
}

// events finds the events in list, and makes them carry vars.
func (b *builder) events(list []props.Event, vars []props.Name) []*Event {
	var events []*Event
	for _, e := range list {
		role := b.role(e.Role)
		if role == nil {
			continue
		}
		from, to := b.state(role, e.From), b.state(role, e.To)
		if from == nil || to == nil {
			continue
		}
		if !slices.Contains(from.Next(), to) {
			b.errs.Add(e.From.Pos, fmt.Sprintf("%s has no transition from %s to %s", role.Name, from.Name, to.Name), "")
			continue
		}
		event := role.event(from, to)
		for _, v := range vars {
			if b.known(role, v) && event.Index(v.Text) == 0 {
				event.Vars = append(event.Vars, v)
			}
		}
		if !slices.Contains(events, event) {
			events = append(events, event)
		}
	}
	return events
}

// sources returns the statements whose results a variable called name may hold.
// A public key stands for its private half.
func (r *Role) sources(name string) []*ir.Stmt {
	var found []*ir.Stmt
	var follow func(v ir.Value)
	follow = func(v ir.Value) {
		for _, d := range v.Defs {
			if slices.Contains(found, d.Stmt) {
				continue
			}
			if found = append(found, d.Stmt); d.Stmt.Op == builtin.DHPublic || d.Stmt.Op == builtin.Split && d.Stmt.In[0].From(builtin.GenSecret) {
				follow(d.Stmt.In[0])
			}
		}
	}
	for _, s := range r.Program.Stmts {
		for _, v := range s.Out {
			if v.Var.Name == name && (!v.Var.Local || r.variable(name) == nil) {
				follow(v)
			}
		}
	}
	return found
}

// letLeak makes the GenSecret values in a variable leakable, and reports whether it has any.
func (r *Role) letLeak(name string) bool {
	found := false
	for _, s := range r.sources(name) {
		if s.Op == builtin.GenSecret {
			r.leakable[s], found = true, true
		}
	}
	return found
}

// mayBeKey reports whether a variable holds a long-term key, or what another role sent.
func (r *Role) mayBeKey(name string) bool {
	keys := []builtin.Op{
		builtin.ArgPrivateDH, builtin.ArgPublicDH, builtin.ArgPrivateSign, builtin.ArgPublicSign, builtin.ArgSecret, builtin.Peer,
		builtin.Recv, builtin.RecvFrom, builtin.Split, builtin.Open, builtin.XOpen,
	}
	return slices.ContainsFunc(r.sources(name), func(s *ir.Stmt) bool { return slices.Contains(keys, s.Op) })
}

// findPayloads sets the Payloads of each lemma.
func (b *builder) findPayloads() {
	origins := b.origins()
	var payloads []*term.Term
	for _, r := range b.Rules() {
		payloads = append(payloads, r.Terms(Payload)...)
	}
	for _, l := range b.Lemmas {
		for _, v := range l.Vars {
			var values []*term.Term
			for _, r := range b.Rules() {
				if l.Kind == props.Secret && slices.Contains(l.Events, r.Event) {
					values = append(values, r.Terms(Happens)[r.Event.Index(v.Text)])
				}
			}
			values = origins.trace(values)
			if len(values) > 0 && !slices.ContainsFunc(values, func(t *term.Term) bool { return !slices.Contains(payloads, t) }) {
				l.Payloads = append(l.Payloads, v.Text)
			}
		}
	}
}
