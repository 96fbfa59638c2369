package spthy

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
)

// A Lemma is a lemma of the model as it was written.
type Lemma struct {
	*model.Lemma
	// Name is its name in the theory.
	Name string
	// Checks name the theory's lemmas that say that its events can happen with
	// nothing leaked, one for each of Events. A reachability lemma has none.
	Checks []string
}

// smallTheory is the most rules for which a fair search stays quick.
const smallTheory = 16

func (w *writer) lemmas() {
	if len(w.Model.Lemmas) == 0 {
		return
	}
	w.impossibleEvents()
	names := scope{}
	for _, l := range w.Model.Lemmas {
		w.Theory.Lemmas = append(w.Theory.Lemmas, &Lemma{Lemma: l, Name: names.name(l.Name.Text)})
	}
	w.helpers(names)
	w.heading("Lemmas")
	checks := map[string]string{} // names, by formula
	for _, lemma := range w.Theory.Lemmas {
		l := lemma.Lemma
		w.lines("// " + remark(l.Name.Pos.Short()) + ", " + remark(l.Claim()))
		if l.Unless != nil {
			w.lines("// unless " + remark(l.Unless.String()))
		}
		if l.Kind == props.Reachable {
			formula := w.reachable(l.Events, nil)
			checks[formula] = lemma.Name
			w.existential(lemma.Name, formula)
			continue
		}
		claims := make([]string, len(l.Events))
		for i, e := range l.Events {
			claims[i] = w.claim(l, e)
		}
		if w.lines("lemma "+lemma.Name+":", formula(" &", claims), ""); !w.Loops && len(w.Theory.Rules) > smallTheory {
			w.Eager = append(w.Eager, lemma.Name)
		}
	}

	written := len(checks)
	for _, l := range w.Theory.Lemmas {
		for _, e := range l.Events {
			if l.Kind == props.Reachable {
				break
			}
			formula := w.reachable([]*model.Event{e}, l.Payloads)
			if checks[formula] == "" {
				if len(checks) == written {
					w.heading("A lemma says nothing unless its event can happen with nothing leaked")
				}
				checks[formula] = names.name("can_" + eventName(e))
				w.existential(checks[formula], formula)
			}
			l.Checks = append(l.Checks, checks[formula])
		}
	}
}

func (w *writer) existential(name, formula string) {
	if w.lines("lemma "+name+": exists-trace", formula, ""); !w.Loops {
		w.Eager = append(w.Eager, name)
	}
}

// helpers writes the lemmas that give the rules' hints their meaning.
func (w *writer) helpers(names scope) {
	helper := func(wish, attributes, comment, given, then string) {
		if len(w.Helpers) == 0 {
			w.heading("Helper lemmas, which all later ones assume")
		}
		name := names.name(wish)
		w.Helpers = append(w.Helpers, name)
		w.lines("// "+comment, "lemma "+name+" ["+attributes+"]:", `  "All `+given, "   ==> "+then+`"`, "")
	}
	const secrets, keys = "reuse, heuristic={secrets}", "reuse, heuristic={keys}"
	if w.kinds[model.Opens] {
		sources := "(Ex #j. KU(x) @ #j & #j < #i)"
		if w.kinds[model.Seals] {
			sources += " | (Ex #j. Seals(c) @ #j & #j < #i)"
		}
		helper("plaintext_sources", "sources, heuristic=s", "What a role decrypts and passes on comes from the attacker or from a role.",
			"c x #i. Opens(c, x) @ #i", sources)
	}
	if w.kinds[model.Hidden] {
		helper("hidden_for_good", secrets, "A secret that no role sends, and that cannot leak, is never known.",
			"x #i #k. Hidden(x) @ #i & KU(x) @ #k", "F")
	}
	if w.hasPrivate() {
		helper("private_until_leaked", secrets, "A secret that no role sends is known only after it has leaked.",
			"x public #i #k. Private(x, public) @ #i & KU(x) @ #k",
			"Ex #l. Leaked(x) @ #l & Leaked(public) @ #l & #l < #k")
	}
	if w.hasPrivate() && w.kinds[model.Shared] {
		helper("shared_needs_a_half", keys, "A Diffie-Hellman secret is known only after one of its private keys is.",
			"x y gy s #i #j #k. Shared(x, gy, s) @ #i & Private(y, gy) @ #j & KU(s) @ #k",
			"(Ex #l. KU(x) @ #l & #l < #k) | (Ex #l. KU(y) @ #l & #l < #k)")
	}
	if w.kinds[model.Needs] {
		var inputs, known []string
		for i := range w.MostInputs {
			inputs = append(inputs, fmt.Sprint("x", i+1))
			known = append(known, "(Ex #l. KU("+inputs[i]+") @ #l & #l < #k)")
		}
		helper("key_needs_its_inputs", keys, "A derived key is known only after all that went into it is.",
			"key "+strings.Join(inputs, " ")+" #i #k. Needs(key, "+strings.Join(inputs, ", ")+") @ #i & KU(key) @ #k",
			strings.Join(known, "\n     & "))
	}
}

// impossibleEvents writes a rule that never applies for each event that lemmas name
// and no rule has, since Tamarin rejects a lemma about an unknown action.
func (w *writer) impossibleEvents() {
	first := true
	for _, l := range w.Model.Lemmas {
		for _, e := range slices.Concat(l.Events, l.Partners) {
			if w.actions[e] != "" {
				continue
			}
			if first {
				w.heading("Events that never happen")
				w.lines("restriction never:", `  "All #i. Never() @ #i ==> F"`, "")
			}
			first = false
			w.lines("rule "+w.rules.name(eventName(e))+":",
				"  [ Fr(~id) ] --[ Never(), "+w.action(e)+"(~id"+strings.Repeat(", ~id", len(e.Vars))+") ]-> [ ]", "")
		}
	}
}

// formula quotes parts, joined by op.
func formula(op string, parts []string) string {
	if len(parts) == 1 {
		return `  "` + parts[0] + `"`
	}
	return `  "(` + strings.Join(parts, ")"+op+"\n   (") + `)"`
}

// An occurrence is an event's action in a formula.
type occurrence struct {
	event  *model.Event
	args   []string
	bound  []string // the variables that it brings in, its time last
	time   string
	action string
}

// occur names the arguments of e's action, but for those that given has by variable.
func (w *writer) occur(names scope, e *model.Event, time string, given map[string]string) occurrence {
	o := occurrence{event: e, time: "#" + names.name(time)}
	for i := range 1 + len(e.Vars) {
		wish := "id"
		if i > 0 {
			wish = e.Vars[i-1].Text
		}
		name := given[wish]
		if i == 0 || name == "" {
			name = names.name(wish)
			o.bound = append(o.bound, name)
		}
		o.args = append(o.args, name)
	}
	o.bound = append(o.bound, o.time)
	o.action = w.action(e) + "(" + strings.Join(o.args, ", ") + ") @ " + o.time
	return o
}

func (o occurrence) value(v props.Name) string { return o.args[o.event.Index(v.Text)] }

// takesSecret says that the instance got the variable's value from its user as a secret.
func (o occurrence) takesSecret(name string) string {
	return "Takes(" + o.args[0] + ", " + o.args[o.event.Index(name)] + ", 'secret')"
}

func (o occurrence) quantified(quantifier, indent string) string {
	return quantifier + " " + strings.Join(o.bound, " ") + ".\n" + indent + o.action
}

func (w *writer) reachable(events []*model.Event, payloads []string) string {
	parts := make([]string, len(events))
	for i, e := range events {
		names := scope{}
		o := w.occur(names, e, "i", nil)
		parts[i] = o.quantified("Ex", "     ")
		for _, v := range payloads {
			time := "#" + names.name("u")
			parts[i] += "\n     & (Ex " + time + ". " + o.takesSecret(v) + " @ " + time + ")"
		}
		if x, time := names.name("x"), "#"+names.name("l"); w.hasLeaks() {
			parts[i] += "\n     & not (Ex " + x + " " + time + ". Leaked(" + x + ") @ " + time + ")"
		}
	}
	return formula(" |", parts)
}

// claim returns what a secrecy or agreement lemma says of the event e.
func (w *writer) claim(l *model.Lemma, e *model.Event) string {
	names := scope{}
	o := w.occur(names, e, "i", nil)
	var holds []string
	if l.Kind == props.Secret {
		holds = secrecy(l, o, names)
	} else {
		holds = w.agreement(l, o, names)
	}
	cases := []string{strings.Join(holds, "\n       & ")}
	if len(holds) > 1 {
		cases[0] = "(" + cases[0] + ")"
	}
	for _, leaks := range l.Unless.Cases() {
		if w.hasLeaks() {
			cases = append(cases, excuse(leaks, o, maps.Clone(names)))
		}
	}
	return o.quantified("All", "     ") + "\n   ==> " + strings.Join(cases, "\n     | ")
}

func secrecy(l *model.Lemma, o occurrence, names scope) []string {
	k, u := "#"+names.name("k"), "#"+names.name("u")
	var holds []string
	for _, v := range l.Vars {
		times, known := k, "K("+o.value(v)+") @ "+k
		if slices.Contains(l.Payloads, v.Text) {
			times, known = k+" "+u, known+" & "+o.takesSecret(v.Text)+" @ "+u
		}
		holds = append(holds, "not (Ex "+times+". "+known+")")
	}
	return holds
}

// An injective agreement also says that no earlier event had the same values, so
// that each event has a partner of its own.
func (w *writer) agreement(l *model.Lemma, o occurrence, names scope) []string {
	var equalities []string
	earlier := func(e *model.Event, vars []props.Name) string {
		given := map[string]string{}
		for i, v := range vars {
			ours := o.value(l.Vars[i])
			if old := given[v.Text]; old != "" && old != ours {
				equalities = append(equalities, old+" = "+ours)
			}
			given[v.Text] = ours
		}
		other := w.occur(maps.Clone(names), e, "j", given)
		return "(" + other.quantified("Ex", "           ") + " & " + other.time + " < " + o.time + ")"
	}
	var partners []string
	for _, e := range l.Partners {
		partners = append(partners, earlier(e, l.WithVars))
	}
	holds := []string{strings.Join(partners, "\n        | ")}
	if len(partners) > 1 {
		holds[0] = "(" + holds[0] + ")"
	}
	for _, e := range l.Events {
		if l.Kind == props.InjectiveAgreement {
			holds = append(holds, "not "+earlier(e, l.Vars))
		}
	}
	return append(holds, slices.Compact(equalities)...)
}

// excuse says that all of leaks happen. As one quantifier, it costs the prover no case split.
func excuse(leaks []*props.Condition, o occurrence, names scope) string {
	var times, atoms []string
	for _, leak := range leaks {
		time := "#" + names.name("l")
		times, atoms = append(times, time), append(atoms, "Leaked("+o.value(leak.Var)+") @ "+time)
		if leak.Op == props.LeakedBefore {
			atoms = append(atoms, time+" < "+o.time)
		}
	}
	return "(Ex " + strings.Join(times, " ") + ". " + strings.Join(atoms, " & ") + ")"
}
