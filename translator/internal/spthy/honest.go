package spthy

// An honest run is best sought among the simplest ones. What is found there is a run of the theory.

import (
	"slices"
	"strings"

	"autotam/dsl/ir"
	"autotam/translator/internal/model"
)

// AllChecks is the lemma that WithAllChecks adds.
const AllChecks = "all_checks_at_once"

// An honestRun is a lemma that asks for one.
type honestRun struct {
	formula string
	events  []*model.Event
}

// AsksForHonestRun reports whether the named lemma is a check, or says that an event is reachable.
func (t *Theory) AsksForHonestRun(name string) bool { return t.honestRuns[name].events != nil }

// GainsByBounds reports whether an honest run is likely to be found much sooner in Simplest.
func (t *Theory) GainsByBounds() bool {
	return t.isLarge() || !t.loops && slices.ContainsFunc(t.written, func(r *Rule) bool { return len(r.points) > 0 })
}

// Simplest returns text with the theory's Bounds, for the named lemmas. Each packet is secret if
// some claim is about it. A role of which the lemmas do not speak is left out, if they speak of its twin.
func (t *Theory) Simplest(text string, names ...string) string {
	var named []*model.Role
	for _, name := range names {
		for _, e := range t.honestRuns[name].events {
			named = append(named, e.Role)
		}
	}
	text = t.without(text, func(role *model.Role) bool {
		isTwin := func(other *model.Role) bool { return other.Program.Name() == role.Program.Name() }
		return !slices.Contains(named, role) && slices.ContainsFunc(named, isTwin)
	})
	var secret []*ir.Stmt
	for _, l := range t.Lemmas {
		secret = append(secret, secretTakers(l.Lemma)...)
	}
	return t.Restrict(t.fixOrigins(text, secret, "'secret'"), t.Bounds)
}

// WithAllChecks is Simplest, with a lemma that one run settles all the named checks. Most protocols
// have such a run, and it is found in about the time that the longest check takes.
func (t *Theory) WithAllChecks(text string, names []string) string {
	var formulas []string
	for _, name := range names {
		formulas = append(formulas, "("+t.honestRuns[name].formula+")")
	}
	lemma := "lemma " + AllChecks + ": exists-trace\n  \"" + strings.Join(formulas, "\n   & ") + "\"\n\n"
	return strings.TrimSuffix(t.Simplest(text, names...), "end\n") + lemma + "end\n"
}
