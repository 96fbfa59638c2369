package spthy

// The formulas of the property file's lemmas.

import (
	"maps"
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
)

// Tamarin turns to induction if it finds nothing to simplify in a formula, as in a bare list of
// cases, and that makes a proof many times longer. These two give it something to simplify.
const (
	orFalse = "\n   | (Ex x #i. K(x) @ #i & #i < #i)"
	andTrue = "\n   & not (Ex x #i. K(x) @ #i & #i < #i)"
)

// allOf returns the formula that all of parts hold.
func allOf(parts []string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return "((" + strings.Join(parts, ") &\n   (") + "))" + orFalse
}

// anyOf returns the formula that one of parts holds.
func anyOf(parts []string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return "((" + strings.Join(parts, ") |\n   (") + "))" + andTrue
}

// An occurrence is an event's action in a formula.
type occurrence struct {
	event  *model.Event
	args   []string
	bound  []string // the variables that it brings in, its time last
	time   string
	action string
}

// instanceKey stands for the instance in a map by the names of values.
const instanceKey = ""

// occur names the arguments of e's action, but for those that given has a name for.
func (w *writer) occur(names scope, e *model.Event, time string, given map[string]string) occurrence {
	o := occurrence{event: e, time: "#" + names.name(time)}
	argument := func(key, wish string) {
		name := given[key]
		if name == "" {
			name = names.name(wish)
			o.bound = append(o.bound, name)
		}
		o.args = append(o.args, name)
	}
	argument(instanceKey, "id")
	for _, v := range e.Vars {
		argument(v.Text, v.Text)
	}
	o.bound = append(o.bound, o.time)
	o.action = w.action(e) + "(" + strings.Join(o.args, ", ") + ") @ " + o.time
	return o
}

func (o occurrence) value(v props.Name) string { return o.args[o.event.Index(v.Text)] }

func (o occurrence) quantified(quantifier, indent string) string {
	return quantifier + " " + strings.Join(o.bound, " ") + ".\n" + indent + o.action
}

// A conjunction is some atoms, and the variables that they bring in. As one quantifier,
// it costs the prover no case split.
type conjunction struct{ bound, atoms []string }

func (c conjunction) and(bound []string, atoms ...string) conjunction {
	return conjunction{slices.Concat(c.bound, bound), slices.Concat(c.atoms, atoms)}
}

func (c conjunction) String() string {
	body := strings.Join(c.atoms, " & ")
	if len(c.bound) == 0 {
		return "(" + body + ")"
	}
	return "(Ex " + strings.Join(c.bound, " ") + ". " + body + ")"
}

// takenAsSecret returns the ways in which the user may have handed over the variable called name as a secret.
func (w *writer) takenAsSecret(l *model.Lemma, o occurrence, name string, names scope) []conjunction {
	time := o.time
	var bound []string
	if !o.event.TakesAt(name) {
		time = "#" + names.name("u")
		bound = []string{time}
	}
	var ways []conjunction
	for _, stmt := range l.Takers[name] {
		args := []string{o.args[0], w.constants.quoteWord(model.Label(stmt)), o.args[o.event.Index(name)], "'secret'"}
		ways = append(ways, conjunction{}.and(bound, "Takes("+strings.Join(args, ", ")+") @ "+time))
	}
	return ways
}

// reachable says that one of events happens with nothing leaked, and with secrets in l's Payloads.
func (w *writer) reachable(l *model.Lemma, events ...*model.Event) string {
	parts := make([]string, len(events))
	for i, e := range events {
		names := scope{}
		o := w.occur(names, e, "i", nil)
		parts[i] = o.quantified("Ex", "     ")
		for _, name := range l.Payloads {
			var ways []string
			for _, way := range w.takenAsSecret(l, o, name, names) {
				ways = append(ways, way.String())
			}
			parts[i] += "\n     & " + bracketed(ways, " | ")
		}
		if w.hasLeaks() {
			x := names.name("x")
			time := "#" + names.name("l")
			parts[i] += "\n     & not (Ex " + x + " " + time + ". Leaked(" + x + ") @ " + time + ")"
			if w.kinds[model.PeerKey] {
				parts[i] += "\n     & not (Ex " + x + " " + time + ". Registered(" + x + ") @ " + time + ")"
			}
			if w.kinds[model.Unset] {
				parts[i] += "\n     & not (Ex " + x + " " + time + ". Unset(" + x + ") @ " + time + ")"
			}
		}
	}
	return anyOf(parts)
}

// bracketed joins parts into one operand.
func bracketed(parts []string, separator string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return "(" + strings.Join(parts, separator) + ")"
}

// claim returns what a lemma that speaks of all runs says of the event e.
func (w *writer) claim(l *model.Lemma, e *model.Event) string {
	names := scope{}
	o := w.occur(names, e, "i", nil)
	var holds []string
	switch l.Kind {
	case props.Secret:
		holds = w.secrecy(l, o, names)
	case props.Consistency:
		holds = w.consistency(l, o, names)
	default:
		holds = w.agreement(l, o, names)
	}
	cases := append([]string{bracketed(holds, "\n       & ")}, w.excuses(l, o, names)...)
	if w.excludesStaticLeaks(l) {
		time := "#" + names.name("n")
		o.bound = append(o.bound, time)
		o.action += " & " + noStaticLeak + " @ " + time
	}
	return o.quantified("All", "     ") + "\n   ==> " + strings.Join(cases, "\n     | ")
}

func (w *writer) excludesStaticLeaks(l *model.Lemma) bool {
	return w.hasStaticLeaks() && !l.StaticLeaks
}

func (w *writer) secrecy(l *model.Lemma, o occurrence, names scope) []string {
	time := "#" + names.name("k")
	var holds []string
	for _, v := range l.Vars {
		ways := []conjunction{{}}
		if slices.Contains(l.Payloads, v.Text) {
			ways = w.takenAsSecret(l, o, v.Text, maps.Clone(names))
		}
		for _, way := range ways {
			holds = append(holds, "not "+way.and([]string{time}, "K("+o.value(v)+") @ "+time).String())
		}
	}
	return holds
}

// sharing returns an occurrence of e whose theirs are the ours of o. If one of theirs is named
// twice, the equalities say what follows for o.
func (w *writer) sharing(names scope, e *model.Event, theirs []props.Name, o occurrence, ours []props.Name) (other occurrence, equalities []string) {
	given := map[string]string{}
	for i, v := range theirs {
		value := o.value(ours[i])
		if old := given[v.Text]; old != "" && old != value {
			equalities = append(equalities, old+" = "+value)
		}
		given[v.Text] = value
	}
	return w.occur(maps.Clone(names), e, "j", given), equalities
}

// An injective agreement also says that no earlier event had the same values, so
// that each event has a partner of its own.
func (w *writer) agreement(l *model.Lemma, o occurrence, names scope) []string {
	var equalities []string
	earlier := func(e *model.Event, vars []props.Name) string {
		other, more := w.sharing(names, e, vars, o, l.Vars)
		equalities = append(equalities, more...)
		return "(" + other.quantified("Ex", "           ") + " & " + other.time + " < " + o.time + ")"
	}
	var partners []string
	for _, e := range l.Partners {
		partners = append(partners, earlier(e, l.WithVars))
	}
	holds := []string{bracketed(partners, "\n        | ")}
	if l.Kind == props.InjectiveAgreement {
		for _, e := range l.Events {
			holds = append(holds, "not "+earlier(e, l.Vars))
		}
	}
	return append(holds, slices.Compact(equalities)...)
}

func (w *writer) consistency(l *model.Lemma, o occurrence, names scope) []string {
	var holds []string
	for _, e := range l.Partners {
		other, conditions := w.sharing(names, e, l.WithGiven, o, l.Given)
		var equalities []string
		for i, v := range l.Vars {
			equalities = append(equalities, o.value(v)+" = "+other.value(l.WithVars[i]))
		}
		given := strings.Join(append([]string{other.quantified("All", "           ")}, conditions...), " & ")
		holds = append(holds, "("+given+"\n         ==> "+strings.Join(equalities, " & ")+")")
	}
	return holds
}

// excuses returns the cases in which l claims nothing.
func (w *writer) excuses(l *model.Lemma, o occurrence, names scope) []string {
	var cases []string
	for _, leaks := range l.Unless.Cases() {
		for _, c := range w.excuse(l, leaks, o, maps.Clone(names)) {
			if len(c.atoms) == 0 {
				c.atoms = []string{"T"}
			}
			cases = append(cases, c.String())
		}
	}
	return append(cases, w.otherSecretPackets(l, o, names)...)
}

// excuse returns the ways in which all of leaks can happen.
func (w *writer) excuse(l *model.Lemma, leaks []*props.Condition, o occurrence, names scope) []conjunction {
	ways := []conjunction{{}}
	for _, leak := range leaks {
		var longer []conjunction
		for _, option := range w.leak(l, leak, o, names) {
			for _, way := range ways {
				longer = append(longer, way.and(option.bound, option.atoms...))
			}
		}
		ways = longer
	}
	return ways
}

// leak returns the ways in which one leak can happen. A key that no role has made has leaked from the start.
func (w *writer) leak(l *model.Lemma, leak *props.Condition, o occurrence, names scope) []conjunction {
	value := o.value(leak.Var)
	time := "#" + names.name("l")
	var ways []conjunction
	switch {
	case leak.ByName:
		return w.leakByName(l, leak, o, time, names)
	case slices.Contains(l.FromState, leak.Var.Text):
		return w.leakFromState(l, leak, o, time, names)
	case leak.IsStatic() && w.hasStaticLeaks():
		ways = append(ways, w.timed("StaticLeak("+value+", "+o.value(leak.Other)+")", time, l, leak, o, names))
	case !leak.IsStatic() && w.hasLeaks():
		ways = append(ways, w.timed("Leaked("+value+")", time, l, leak, o, names))
	}
	if !leak.IsStatic() && slices.Contains(l.Configured, leak.Var.Text) {
		registered := "#" + names.name("r")
		ways = append(ways, conjunction{}.and([]string{registered}, "Registered("+value+") @ "+registered))
	}
	if !leak.IsStatic() && w.kinds[model.Unset] {
		unset := "#" + names.name("z")
		ways = append(ways, conjunction{}.and([]string{unset}, "Unset("+value+") @ "+unset))
	}
	switch {
	case leak.IsStatic() || !slices.Contains(l.Foreign, leak.Var.Text):
	case w.hasMade():
		made := "#" + names.name("m")
		ways = append(ways, conjunction{}.and(nil, "not (Ex "+made+". Made("+value+") @ "+made+")"))
	default:
		ways = append(ways, conjunction{})
	}
	return ways
}

// leakByName returns the way in which the key for a name can leak, if any role looks keys up.
func (w *writer) leakByName(l *model.Lemma, leak *props.Condition, o occurrence, time string, names scope) []conjunction {
	if !w.kinds[model.Named] {
		return nil
	}
	key := names.name("key")
	lookup := "#" + names.name("n")
	named := conjunction{}.and([]string{key, lookup}, "Named("+o.value(leak.Var)+", "+key+") @ "+lookup)
	leaked := w.timed("Leaked("+key+")", time, l, leak, o, names)
	return []conjunction{named.and(leaked.bound, leaked.atoms...)}
}

// leakFromState returns the ways in which a variable can leak: any of its values from this instance
// or, if the time does not matter, its present one from any.
func (w *writer) leakFromState(l *model.Lemma, leak *props.Condition, o occurrence, time string, names scope) []conjunction {
	if !w.kinds[model.Exposes] {
		return nil
	}
	value := names.name("v")
	own := w.timed("Exposes("+o.args[0]+", "+w.constants.quoteWord(leak.Var.Text)+", "+value+")", time, l, leak, o, names)
	ways := []conjunction{conjunction{bound: []string{value}}.and(own.bound, own.atoms...)}
	if leak.Op == props.Leaked {
		ways = append(ways, w.timed("Leaked("+o.value(leak.Var)+")", time, l, leak, o, names))
	}
	return ways
}

// timed says that action happens, and if leak asks for that, before its event.
func (w *writer) timed(action, time string, l *model.Lemma, leak *props.Condition, o occurrence, names scope) conjunction {
	c := conjunction{}.and([]string{time}, action+" @ "+time)
	switch {
	case leak.Op == props.Leaked:
		return c
	case leak.Before == nil:
		return c.and(nil, time+" < "+o.time)
	}
	moment := w.occur(names, l.Moments[leak], "h", map[string]string{instanceKey: o.args[0]})
	return c.and(moment.bound, moment.action, time+" < "+moment.time)
}
