package spthy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

func (w *writer) role(role *model.Role) {
	w.heading(remark(role.Name))
	// Transitions that differ only in what the attacker can make share one rule.
	var bodies []string
	alike := map[string][]*Rule{}
	for _, r := range role.Rules {
		if r.Impossible != nil {
			w.lines(fmt.Sprintf("// %s: no rule, as the %s at %s never succeeds here.", place(r), r.Impossible.Op, remark(r.Impossible.Site().Short())), "")
			continue
		}
		rule, body := w.rule(r)
		if alike[body] == nil {
			bodies = append(bodies, body)
		}
		alike[body] = append(alike[body], rule)
	}
	for _, body := range bodies {
		for _, r := range alike[body] {
			w.lines("// " + place(r.Rule))
		}
		r := alike[body][0]
		wish := role.Name + "_begin_" + r.State.Name
		if r.Transition != nil {
			wish = eventName(r.Event)
		}
		name := w.rules.name(wish)
		w.Theory.Rules[name] = r
		w.lines("rule "+name+":", body)
	}
}

func place(r *model.Rule) string {
	what := "a thread begins in " + remark(r.State.Name)
	if t := r.Transition; t != nil {
		what = remark(t.From.Name) + " -> " + remark(t.To.Name)
	}
	return remark(r.Pos().Short()) + ", " + what
}

func eventName(e *model.Event) string { return e.Role.Name + "_" + e.From.Name + "_" + e.To.Name }

func (w *writer) action(e *model.Event) string {
	if w.actions[e] == "" {
		w.actions[e] = w.facts.name("A_" + eventName(e))
	}
	return w.actions[e]
}

func (w *writer) point(p *model.Point) string {
	if w.points[p] == "" {
		wish := "St_" + p.Role.Name + "_" + p.State.Name
		if p.Entering {
			wish += "_begin"
		}
		if w.points[p] = w.facts.name(wish); p.Persistent {
			w.points[p] = "!" + w.points[p]
		}
	}
	return w.points[p]
}

// A ruleWriter writes the terms of one rule.
type ruleWriter struct {
	*writer
	*model.Rule
	names map[*term.Term]string
}

// rule returns the text of r after its name.
func (w *writer) rule(r *model.Rule) (*Rule, string) {
	actions := slices.DeleteFunc(slices.Clone(r.Facts), func(f model.Fact) bool { return f.Kind < model.Happens || f.Kind >= model.To })
	slices.SortStableFunc(actions, byKind)
	rule := &Rule{Rule: r, Actions: actions, Conclusions: r.All(model.To, model.Leakable, model.Out),
		Premises: r.All(model.From, model.New, model.DHKey, model.SignKey, model.SharedKey, model.In, model.Chosen, model.Payload)}
	slices.SortStableFunc(rule.Premises, byKind)
	slices.SortStableFunc(rule.Conclusions, byKind)

	rule.Premises = slices.DeleteFunc(rule.Premises, func(f model.Fact) bool { return f.Idle })

	rw := &ruleWriter{writer: w, Rule: r, names: map[*term.Term]string{}}
	var b strings.Builder
	if lets := rw.name(args(rule.Premises, actions, rule.Conclusions)); len(lets) > 0 {
		b.WriteString("  let\n    " + strings.Join(lets, "\n    ") + "\n  in\n")
	}
	b.WriteString("    [" + rw.list(rule.Premises) + "]\n")
	b.WriteString("  --[" + rw.list(actions) + "]->\n")
	b.WriteString("    [" + rw.list(rule.Conclusions) + "]\n")
	return rule, b.String()
}

func byKind(a, b model.Fact) int { return cmp.Compare(a.Kind, b.Kind) }

func args(lists ...[]model.Fact) []*term.Term {
	var terms []*term.Term
	for _, f := range slices.Concat(lists...) {
		terms = append(terms, f.Shown()...)
	}
	return terms
}

// name names the variables in roots, and returns let bindings for the terms that
// the role has a name for or that are used twice.
func (w *ruleWriter) name(roots []*term.Term) (lets []string) {
	all, wishes, names := term.Subterms(roots...), w.Names(), scope{}
	uses := map[*term.Term]int{}
	for _, t := range all {
		for _, arg := range t.Args {
			uses[arg.Unmarked()]++
		}
	}
	for _, t := range all {
		if !t.IsVariable() {
			continue
		}
		name := names.name(cmp.Or(wishes[t], t.Name))
		w.names[t] = map[term.Kind]string{term.Fresh: "~", term.Public: "$"}[t.Kind] + name
		if slices.Contains(w.Terms(model.New), t) && t.Class == term.Random && !slices.Contains(w.Terms(model.Private, model.Hidden), t) ||
			t.Kind == term.Fresh && t.Class != term.Random && t.Class != term.Other && w.Exposed[t.Class] {
			w.secrets = append(w.secrets, name)
		} else if slices.Contains(w.Terms(model.Private), t) {
			w.ephemeral = append(w.ephemeral, name)
		}
	}
	for _, t := range all {
		if t.IsVariable() || t.IsMarked() || t.IsBasePoint() || t.Size.Max == 0 {
			continue
		}
		if wish := wishes[t]; t.Kind == term.Constant && (wish == "" || wish != strings.ToUpper(wish)) {
			continue // only the name of a definition says more than the bytes
		}
		if wishes[t] != "" || uses[t] > 1 && slices.ContainsFunc(t.Args, func(arg *term.Term) bool { return len(arg.Args) > 0 && w.names[arg] == "" }) {
			name := names.name(wishes[t])
			lets = append(lets, name+" = "+w.term(t))
			w.names[t] = name
		}
	}
	return lets
}

func (w *ruleWriter) list(facts []model.Fact) string {
	if len(facts) == 0 {
		return " "
	}
	items := make([]string, len(facts))
	for i, f := range facts {
		w.kinds[f.Kind] = true
		name := factNames[f.Kind]
		switch f.Kind {
		case model.From, model.To:
			name = w.point(f.Point)
		case model.Happens:
			name = w.action(w.Event)
		default:
		}
		items[i] = name + "(" + w.terms(f.Shown()) + ")"
	}
	return " " + strings.Join(items, ",\n      ") + " "
}

func (w *ruleWriter) terms(terms []*term.Term) string {
	items := make([]string, len(terms))
	for i, t := range terms {
		items[i] = w.term(t)
	}
	return strings.Join(items, ", ")
}

func (w *ruleWriter) term(t *term.Term) string {
	switch t = t.Unmarked(); {
	case w.names[t] != "":
		return w.names[t]
	case t.Kind == term.Constant:
		return w.constants.quote(t)
	case t.Kind == term.Tuple:
		return "<" + w.terms(t.Args) + ">"
	}
	if w.funcs[t.Func] = true; t.Func != term.Exp {
		return t.Func.String() + "(" + w.terms(t.Args) + ")"
	}
	operand := func(t *term.Term) string {
		if t.Is(term.Exp) && w.names[t] == "" {
			return "(" + w.term(t) + ")"
		}
		return w.term(t)
	}
	return operand(t.Args[0]) + "^" + operand(t.Args[1])
}
