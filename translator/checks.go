package translator

// A check is a lemma that says that an event of a claim can happen with nothing leaked.

import (
	"context"
	"slices"
	"time"

	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// proveChecks begins on the checks of all chosen claims. One that a chosen lemma
// covers is left to that lemma's job.
func (v *variant) proveChecks(ctx context.Context) {
	var names []string
	for _, l := range v.chosen {
		for i, check := range l.Checks {
			if v.covering(l, i) == nil && !slices.Contains(names, check) {
				names = append(names, check)
			}
		}
	}
	start := time.Now()
	if !v.proveInOneRun(ctx, names) {
		v.proveTogether(ctx, names)
	}
	v.checkCost = costSince(start)
}

// proveInOneRun reports whether one of the simplest runs has settled two or more checks.
func (v *variant) proveInOneRun(ctx context.Context, names []string) bool {
	if len(names) < 2 || !v.theory.GainsByBounds() {
		return false
	}
	p := v.searchSimplest(ctx, v.theory.WithAllChecks(v.text, names), spthy.AllChecks)
	if p.Status != tamarin.Verified {
		return false
	}
	p.cost = &cost{} // checkCost has it
	for _, name := range names {
		v.memoize(name, func() proof { return p })
	}
	return true
}

// covering returns a chosen lemma whose honest run would settle check i of l, or nil. It is that
// check itself, or is about an event that an instance gets to only by way of the check's.
func (s *session) covering(l *spthy.Lemma, i int) *spthy.Lemma {
	bypasses := func(later *model.Event) bool { return !l.Events[i].Precedes(later) }
	for _, other := range s.chosen {
		passesBy := !other.IsClaim() && len(l.Payloads) == 0 && !slices.ContainsFunc(other.Events, bypasses)
		if other.Name == l.Checks[i] || passesBy {
			return other
		}
	}
	return nil
}

// proveCheck returns the proof of check i of the lemma, or of a lemma that covers it.
func (j *judgement) proveCheck(ctx context.Context, i int) proof {
	if other := j.covering(j.lemma, i); other != nil {
		p := j.charge(j.prove(ctx, other.Name))
		if p.Status == tamarin.Verified {
			return p
		}
	}
	return j.charge(j.prove(ctx, j.lemma.Checks[i]))
}
