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
		rule := w.rule(r)
		if alike[rule.body] == nil {
			bodies = append(bodies, rule.body)
		}
		alike[rule.body] = append(alike[rule.body], rule)
	}
	for _, body := range bodies {
		for _, r := range alike[body] {
			w.lines("// " + place(r.Rule))
		}
		r := alike[body][0]
		r.name = w.rules.name(ruleName(r.Rule))
		w.Theory.Rules[r.name] = r
		w.written = append(w.written, r)
		w.lines("rule "+r.name+":", body)
	}
}

func ruleName(r *model.Rule) string {
	switch {
	case r.Transition == nil:
		return r.Role.Name + "_begin_" + r.State.Name
	case r.Aborted:
		return r.Role.Name + "_" + r.Transition.From.Name + "_aborted"
	}
	return eventName(r.Event)
}

func place(r *model.Rule) string {
	what := "a thread begins in " + remark(r.State.Name)
	if t := r.Transition; t != nil {
		what = remark(t.From.Name) + " -> " + remark(t.To.Name)
	}
	if r.Aborted {
		what += ", whose Output fails"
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
		w.points[p] = w.facts.name(wish)
		if p.Persistent {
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

// rule writes all of r but its name.
func (w *writer) rule(r *model.Rule) *Rule {
	rule := &Rule{Rule: r,
		Premises:    written(r, model.FactKind.IsPremise),
		Actions:     written(r, model.FactKind.IsAction),
		Conclusions: written(r, model.FactKind.IsConclusion)}
	rw := &ruleWriter{writer: w, Rule: r, names: map[*term.Term]string{}}
	var b strings.Builder
	if lets := rw.name(args(rule.Premises, rule.Actions, rule.Conclusions)); len(lets) > 0 {
		b.WriteString("  let\n    " + strings.Join(lets, "\n    ") + "\n  in\n")
	}
	b.WriteString("    [" + rw.list(rule.Premises) + "]\n")
	b.WriteString("  --[" + rw.list(rule.Actions) + "]->\n")
	b.WriteString("    [" + rw.list(rule.Conclusions) + "]\n")
	rule.body = b.String()
	rule.stub = rw.stub(rule.Actions)
	rule.takings = rw.takings()
	rule.points = rw.points()
	return rule
}

// written returns the facts of r that stand in one part of its text, by kind.
func written(r *model.Rule, inPart func(model.FactKind) bool) []model.Fact {
	facts := slices.DeleteFunc(slices.Clone(r.Facts), func(f model.Fact) bool { return f.Idle || !inPart(f.Kind) })
	slices.SortStableFunc(facts, func(a, b model.Fact) int { return cmp.Compare(a.Kind, b.Kind) })
	return facts
}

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
	all := term.Subterms(roots...)
	wishes := w.Names()
	names := scope{}
	uses := map[*term.Term]int{}
	for _, t := range all {
		for _, arg := range t.Args {
			uses[arg.Unmarked()]++
		}
		if t.IsVariable() {
			w.nameVariable(t, names.name(cmp.Or(wishes[t], t.Name)))
		}
	}
	for _, t := range all {
		if w.deservesName(t, wishes[t], uses[t]) {
			name := names.name(wishes[t])
			lets = append(lets, name+" = "+w.term(t))
			w.names[t] = name
		}
	}
	return lets
}

var sortPrefixes = map[term.Kind]string{term.Fresh: "~", term.Public: "$"}

// nameVariable also notes the names of secrets, for the tactic.
func (w *ruleWriter) nameVariable(v *term.Term, name string) {
	w.names[v] = sortPrefixes[v.Kind] + name
	isIn := func(kinds ...model.FactKind) bool { return slices.Contains(w.Terms(kinds...), v) }
	longTerm := v.Kind == term.Fresh && v.Class != term.Random && v.Class != term.Other
	switch {
	case isIn(model.New) && v.Class == term.Random && !isIn(model.Private, model.Hidden), longTerm && w.Exposed[v.Class]:
		w.secrets = append(w.secrets, name)
	case isIn(model.Private):
		w.ephemeral = append(w.ephemeral, name)
	}
}

func (w *ruleWriter) deservesName(t *term.Term, wish string, uses int) bool {
	switch {
	case t.IsVariable() || t.IsMarked() || t.IsBasePoint() || t.Size.Max == 0:
		return false
	case t.Kind == term.Constant:
		return wish != "" && wish == strings.ToUpper(wish) // only the name of a definition says more than the bytes
	}
	isLong := func(arg *term.Term) bool { return len(arg.Args) > 0 && w.names[arg] == "" }
	return wish != "" || uses > 1 && slices.ContainsFunc(t.Args, isLong)
}

func (w *ruleWriter) list(facts []model.Fact) string {
	if len(facts) == 0 {
		return " "
	}
	items := make([]string, len(facts))
	for i, f := range facts {
		w.kinds[f.Kind] = true
		items[i] = w.factName(f) + "(" + w.terms(f.Shown()) + ")"
		if f.Kind == model.From && w.isChainHead(f.Point) {
			items[i] += "[no_precomp]" // else the prover unrolls the loop before it begins
		}
	}
	return " " + strings.Join(items, ",\n      ") + " "
}

func (w *ruleWriter) factName(f model.Fact) string {
	switch f.Kind {
	case model.From, model.To:
		return w.point(f.Point)
	case model.Happens:
		return w.action(w.Event)
	default:
		return factNames[f.Kind]
	}
}

func (w *ruleWriter) terms(terms []*term.Term) string {
	items := make([]string, len(terms))
	for i, t := range terms {
		items[i] = w.term(t)
	}
	return strings.Join(items, ", ")
}

func (w *ruleWriter) term(t *term.Term) string {
	t = t.Unmarked()
	switch {
	case w.names[t] != "":
		return w.names[t]
	case t.Kind == term.Constant:
		return w.constants.quote(t)
	case t.Kind == term.Tuple:
		return "<" + w.terms(t.Args) + ">"
	}
	w.symbols[t.Symbol] = true
	if t.Func != term.Exp {
		return t.String() + "(" + w.terms(t.Args) + ")"
	}
	operand := func(t *term.Term) string {
		if t.Is(term.Exp) && w.names[t] == "" {
			return "(" + w.term(t) + ")"
		}
		return w.term(t)
	}
	return operand(t.Args[0]) + "^" + operand(t.Args[1])
}
