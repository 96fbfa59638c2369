package spthy

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/model"
)

// A Lemma is a lemma of the model as it was written.
type Lemma struct {
	*model.Lemma
	// Name is its name in the theory.
	Name string
	// Checks name the theory's lemmas that say that its events can happen with
	// nothing leaked, one for each of Events. A reachability lemma has none.
	Checks []string
	// ReplayBounds is the theory's Bounds, but with any number of instances of the role that
	// accepts. Only an injective agreement has it.
	ReplayBounds string
}

// smallTheory is the most rules for which a fair search stays quick.
const smallTheory = 16

// isLarge reports whether the theory is too large for a fair search, and has no loop that needs one.
func (t *Theory) isLarge() bool { return !t.loops && len(t.Rules) > smallTheory }

func (w *writer) lemmas() {
	if len(w.Model.Lemmas) == 0 {
		return
	}
	w.impossibleEvents()
	names := scope{}
	names.name(AllChecks)
	for _, l := range w.Model.Lemmas {
		w.Theory.Lemmas = append(w.Theory.Lemmas, &Lemma{Lemma: l, Name: names.name(l.Name.Text)})
	}
	w.helpers(names)
	w.heading("Lemmas")
	existentials := map[string]string{} // names, by formula
	for _, l := range w.Theory.Lemmas {
		w.lemma(l, existentials)
	}
	w.checks(names, existentials)
	w.nonces(names)
}

func (w *writer) lemma(l *Lemma, existentials map[string]string) {
	w.comment(remark(l.Lemma.Name.Pos.Short()) + ", " + remark(l.Claim()))
	if l.Unless != nil {
		w.comment("unless " + remark(l.Unless.String()))
	}
	for _, gap := range l.Gaps {
		w.comment("A proof of this does not count: see " + remark(gap.Pos.Short()) + ".")
	}
	if !l.IsClaim() {
		text := w.reachable(l.Lemma, l.Events...)
		existentials[text] = l.Name
		w.existential(l.Name, text, l.Events...)
		return
	}
	if w.excusesOtherPackets() {
		w.secretPackets[l.Name] = secretTakers(l.Lemma)
	}
	claims := make([]string, len(l.Events))
	for i, e := range l.Events {
		claims[i] = w.claim(l.Lemma, e)
	}
	w.universal(l.Name, allOf(claims), w.attributes(l.Lemma)...)
}

// attributes returns those of a claim. They change only how long its proof takes.
func (w *writer) attributes(l *model.Lemma) []string {
	var attributes []string
	if w.excludesStaticLeaks(l) {
		for _, helper := range w.staticHelpers {
			attributes = append(attributes, "hide_lemma="+helper)
		}
	}
	if len(l.Foreign) > 0 && w.ranksHalves() {
		attributes = append(attributes, "heuristic={"+ephemeralFirst+"}")
	}
	return attributes
}

// checks writes a lemma for each event of a claim, unless one of existentials says the same.
func (w *writer) checks(names scope, existentials map[string]string) {
	written := len(existentials)
	for _, l := range w.Theory.Lemmas {
		if !l.IsClaim() {
			continue
		}
		for _, e := range l.Events {
			text := w.reachable(l.Lemma, e)
			if existentials[text] == "" {
				if len(existentials) == written {
					w.heading("A lemma says nothing unless its event can happen with nothing leaked")
				}
				existentials[text] = names.name("can_" + eventName(e))
				w.existential(existentials[text], text, e)
			}
			l.Checks = append(l.Checks, existentials[text])
		}
	}
}

// nonces writes a lemma for each pair of encryptions that may share a key and a nonce.
func (w *writer) nonces(names scope) {
	if len(w.Reuses) > 0 {
		w.heading("No two messages are encrypted with one secret key and one nonce")
	}
	for _, reuse := range w.Reuses {
		name := names.name("unique_nonces")
		w.Nonces = append(w.Nonces, NonceLemma{reuse, name})
		cases := slices.Concat([]string{"(p = p2 & ad = ad2)"}, w.hasKey("#i"), w.hasKey("#j"))
		if reuse.Apart {
			cases = append(cases, "id = id2")
		}
		if w.excusesOtherPackets() && !w.KeysMayBePackets {
			cases = append(cases, "(Ex #u. SecretPacket() @ #u)")
			w.secretPackets[name] = nil
		}
		w.comment(remark(reuse.First.Site().Short()) + " and " + remark(reuse.Second.Site().Short()))
		w.universal(name, fmt.Sprintf(`All id id2 k n p p2 ad ad2 #i #j.
     Encrypts(%s, id, k, n, p, ad) @ #i & Encrypts(%s, id2, k, n, p2, ad2) @ #j
   ==> %s`, w.constants.quote(reuse.Labels[0]), w.constants.quote(reuse.Labels[1]), strings.Join(cases, "\n     | ")))
	}
}

// hasKey returns the ways to say that the attacker has the key k before some time, or all that it takes to derive it.
func (w *writer) hasKey(time string) []string {
	ways := []string{"(Ex #l. KU(k) @ #l & #l < " + time + ")"}
	if !w.kinds[model.Suffices] {
		return ways
	}
	inputs := w.inputs()
	way := conjunction{}.and(append(inputs, "#n"), "Suffices(k, "+strings.Join(inputs, ", ")+") @ #n", "#n < "+time)
	for _, input := range inputs {
		way = way.and([]string{"#l" + input}, "KU("+input+") @ #l"+input, "#l"+input+" < "+time)
	}
	return append(ways, way.String())
}

func (w *writer) universal(name, formula string, attributes ...string) {
	heading := name
	if len(attributes) > 0 {
		heading += " [" + strings.Join(attributes, ", ") + "]"
	}
	w.lines("lemma "+heading+":", `  "`+formula+`"`, "")
	if w.isLarge() {
		w.Eager = append(w.Eager, name)
	}
}

func (w *writer) existential(name, formula string, events ...*model.Event) {
	w.lines("lemma "+name+": exists-trace", `  "`+formula+`"`, "")
	w.honestRuns[name] = honestRun{formula, events}
	if !w.Loops {
		w.Eager = append(w.Eager, name)
	}
}

// impossibleEvents writes a rule that never applies for each event that lemmas name
// and no rule has, since Tamarin rejects a lemma about an unknown action.
func (w *writer) impossibleEvents() {
	first := true
	for _, l := range w.Model.Lemmas {
		for _, e := range eventsOf(l) {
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

// eventsOf returns all events that l names.
func eventsOf(l *model.Lemma) []*model.Event {
	events := slices.Concat(l.Events, l.Partners)
	for _, leak := range l.Unless.Leaks() {
		if leak.Before != nil {
			events = append(events, l.Moments[leak])
		}
	}
	return events
}
