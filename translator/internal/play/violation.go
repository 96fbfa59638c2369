package play

// What ends a play: the claim is checked on the bytes that the instances really held.

import (
	"bytes"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
)

// An occurrence is an event that has really happened.
type occurrence struct {
	*edgeRun
	event *model.Event
}

// occurrences returns those of events, in order.
func (sim *simulation) occurrences(events []*model.Event) []occurrence {
	var found []occurrence
	for _, p := range sim.history {
		i := slices.IndexFunc(events, func(e *model.Event) bool {
			return p.transition != nil && e.Role == p.instance.role && e.From == p.transition.From && e.To == p.transition.To
		})
		if p.complete && i >= 0 {
			found = append(found, occurrence{p, events[i]})
		}
	}
	return found
}

// named returns the bytes that a lemma means by name, or nil.
func (o occurrence) named(name string) []byte {
	variable, op, isPublicHalf := o.event.PrivateHalf(name)
	switch {
	case !isPublicHalf:
		return o.value(name)
	case op.Spec().Scheme == builtin.Signing:
		return verificationKey(o.value(variable))
	}
	return run(op, o.value(variable)).first()
}

func (sim *simulation) breaks(lemma *spthy.Lemma) Outcome {
	move := sim.plan.Victim(lemma)
	if move == nil {
		return Outcome{Reason: "the trace does not hold the lemma's event"}
	}
	victim := occurrence{sim.made[move], move.Rule.Event}
	if victim.edgeRun == nil || !victim.complete {
		return Outcome{Failed: move, Reason: sim.instance(move).whyNot(move).Error()}
	}
	// A value that cannot be read would pass for one that differs.
	for _, o := range sim.occurrences(slices.Concat(lemma.Events, lemma.Partners)) {
		for _, v := range o.event.Vars {
			if o.named(v.Text) == nil {
				return Outcome{Reason: fmt.Sprintf("the %s of %s cannot be read", v.Text, o.instance.actor)}
			}
		}
	}
	switch lemma.Kind {
	case props.Secret:
		return sim.exposes(victim, sim.plan.Exposed(lemma, move))
	case props.Consistency:
		return sim.contradicts(victim, lemma)
	default:
		return sim.disagrees(victim, lemma)
	}
}

func (sim *simulation) contradicts(victim occurrence, lemma *spthy.Lemma) Outcome {
	for _, o := range sim.occurrences(lemma.Partners) {
		if agree(victim, lemma.Given, o, lemma.WithGiven) && !agree(victim, lemma.Vars, o, lemma.WithVars) {
			return Outcome{Confirmed: true}
		}
	}
	return Outcome{Reason: fmt.Sprintf("every instance that has the given values of %s has its other bytes too", victim.instance.actor)}
}

func (sim *simulation) exposes(victim occurrence, names []string) Outcome {
	isLost := func() bool {
		return slices.ContainsFunc(names, func(name string) bool { return sim.attacker.has(victim.named(name)) })
	}
	if isLost() {
		return Outcome{Confirmed: true}
	}
	load := sim.probeStores(isLost)
	if load != nil {
		return Outcome{Confirmed: true, Reason: "one more instance on the same host gives away what it loads at " + load.Site().Short()}
	}
	return Outcome{Reason: fmt.Sprintf("the attacker cannot compute the secret of %s %s", victim.instance.actor, sim.attacker.whyUnknown())}
}

func (sim *simulation) disagrees(victim occurrence, lemma *spthy.Lemma) Outcome {
	if lemma.Kind == props.InjectiveAgreement && sim.earlier(victim, lemma.Vars, lemma.Events, lemma.Vars) != nil {
		return Outcome{Confirmed: true}
	}
	partner := sim.earlier(victim, lemma.Vars, lemma.Partners, lemma.WithVars)
	if partner == nil {
		return Outcome{Confirmed: true}
	}
	return Outcome{Reason: fmt.Sprintf("%s has run %s before, with the same bytes", partner.instance.actor, describe(partner.transition))}
}

// earlier returns an edge run before victim that is one of events and agrees with it, or nil.
func (sim *simulation) earlier(victim occurrence, ours []props.Name, events []*model.Event, theirs []props.Name) *edgeRun {
	before := sim.history[:slices.Index(sim.history, victim.edgeRun)]
	for _, o := range sim.occurrences(events) {
		if slices.Contains(before, o.edgeRun) && agree(victim, ours, o, theirs) {
			return o.edgeRun
		}
	}
	return nil
}

func agree(a occurrence, ours []props.Name, b occurrence, theirs []props.Name) bool {
	for i, v := range ours {
		if !alike(a.named(v.Text), b.named(theirs[i].Text)) {
			return false
		}
	}
	return true
}

// alike reports whether two values are the same up to padding and byte order, which
// is what an agreement promises.
func alike(a, b []byte) bool {
	return padsTo(a, b) || padsTo(b, a) || padsTo(reversed(a), b) || padsTo(reversed(b), a)
}

func padsTo(value, padded []byte) bool {
	padding, ok := bytes.CutPrefix(padded, value)
	return ok && len(padded) <= builtin.Padded(len(value), 0) && len(bytes.Trim(padding, "\x00")) == 0
}

func reversed(value []byte) []byte {
	mirror := append([]byte{}, value...)
	slices.Reverse(mirror)
	return mirror
}
