package model

// A variable can leak while an instance rests in a state. The rule that leads there gets a second
// case, in which it hands the value to the attacker. To have it at once is never worse than to have it later.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/translator/internal/props"
)

// A stateLeak is a variable, and a state in which it can leak.
type stateLeak struct {
	variable *ir.Var
	state    *ir.State
}

// resolveLeakable reads one entry of a leakable line.
func (b *builder) resolveLeakable(l props.Leakable) {
	role := b.role(l.Role)
	name := l.Var.Text
	switch {
	case role == nil || !b.known(role, l.Var):
	case l.State.Text != "":
		state := b.state(role, l.State)
		if state != nil && !role.letLeakAt(name, state) {
			b.errs.Add(l.Var.Pos, fmt.Sprintf("%s has no value in the state %s", name, state.Name),
				"name a state that needs the variable, or that a transition which assigns it leads to")
		}
	case !role.letLeak(name) && !role.letStateLeak(name):
		b.errs.Add(l.Var.Pos, name+" is neither a GenSecret value nor a derived one that a state keeps",
			"long-term keys can always leak; for any other value, add: at STATE")
	}
}

// letLeakAt makes a variable leakable in a state, and reports whether it has a value there.
func (r *Role) letLeakAt(name string, state *ir.State) bool {
	v := r.variable(name)
	if v == nil || !keeps(state, v) && !arrivesWith(r.Program, state, v) {
		return false
	}
	r.stateLeaks = append(r.stateLeaks, stateLeak{v, state})
	return true
}

// letStateLeak makes a derived variable leakable in every state that keeps it, unless some states
// have been named for it. It reports whether the variable can now leak.
func (r *Role) letStateLeak(name string) bool {
	isDerived := slices.ContainsFunc(r.sources(name), func(d ir.Def) bool { return originOf(d) == builtin.Derived })
	if v := r.variable(name); v != nil && isDerived && !r.leaksFromState(name) {
		for _, state := range r.Program.States {
			if keeps(state, v) {
				r.stateLeaks = append(r.stateLeaks, stateLeak{v, state})
			}
		}
	}
	return r.leaksFromState(name)
}

func (r *Role) leaksFromState(name string) bool {
	return slices.ContainsFunc(r.stateLeaks, func(l stateLeak) bool { return l.variable.Name == name })
}

// keeps reports whether an instance still needs v once it has run the Output of state.
func keeps(state *ir.State, v *ir.Var) bool { return ir.LiveBefore(state.Input, state.LiveOut).Has(v) }

// arrivesWith reports whether the Output of state, or a transition into it, has to do with v.
func arrivesWith(prog *ir.Program, state *ir.State, v *ir.Var) bool {
	stmts := slices.Clone(state.Output)
	for _, t := range prog.Transitions {
		if t.To == state {
			stmts = slices.Concat(stmts, t.From.Input, t.Body)
		}
	}
	return slices.ContainsFunc(stmts, func(s *ir.Stmt) bool {
		return slices.ContainsFunc(slices.Concat(s.In, s.Out), func(value ir.Value) bool { return value.Var == v })
	})
}

// leakState ends a step with the leaks that its case has.
func (s *step) leakState() {
	for _, l := range s.Role.stateLeaks {
		value := s.env[l.variable]
		if l.state != s.State || s.Aborted || value == nil || s.choose(2) == 0 {
			continue
		}
		s.add(Exposes, s.Instance, s.word(l.variable.Name), value)
		s.add(Leaked, value)
		s.add(Revealed, value)
	}
}

// noteStateLeak makes leak, a condition of l, speak of a variable of the instance.
func (b *builder) noteStateLeak(l *Lemma, leak *props.Condition) {
	l.FromState = append(l.FromState, leak.Var.Text)
	for _, s := range l.Events[0].Role.Program.Stmts {
		if s.Op == builtin.Fork && leak.Op == props.LeakedBefore {
			l.Gaps = appendNew(l.Gaps, leakInThread.between(leak.Var.Pos, s.Site()))
		}
	}
}
