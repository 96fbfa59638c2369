package translator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/play"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// A PlayResult says whether an attack has worked on the compiled roles.
type PlayResult string

// The results of a play.
const (
	Confirmed   PlayResult = "confirmed on the running roles"
	OnlyInModel PlayResult = "only in the model"
)

// A Play is the outcome of carrying out an attack with real bytes.
type Play struct {
	Result PlayResult `json:"result"`
	// Step is the step of the attack that failed, counted from 1.
	Step int `json:"step,omitempty"`
	// Reason says why it failed, or what luck a confirmed attack needs.
	Reason string `json:"reason,omitempty"`
}

func (p Play) String() string {
	switch {
	case p.Step > 0:
		return fmt.Sprintf("%s: step %d fails: %s", p.Result, p.Step, p.Reason)
	case p.Reason != "":
		return fmt.Sprintf("%s; %s", p.Result, p.Reason)
	}
	return string(p.Result)
}

// A demonstration is an attack that has been told and played.
type demonstration struct {
	steps     []Step
	play      *Play
	instances int
}

func (d demonstration) isConfirmed() bool { return d.play.Result == Confirmed }

// leastRetry is the least time that the search for a better attack gets.
const leastRetry = 10 * time.Second

// bestAttack demonstrates the attack in p, a proof of the named lemma. If the roles do not follow
// that attack, or if it is roundabout, the bounded search gets as long again to find a better one.
func (v *variant) bestAttack(ctx context.Context, name string, p proof, demonstrate func(*attack.Plan) demonstration) (demonstration, error) {
	plan, err := v.readPlan(ctx, p.Witness)
	if err != nil {
		return demonstration{}, err
	}
	first := demonstrate(plan)
	// A fair search has found the shortest attack already.
	roundabout := v.isEager(name) && first.instances > len(v.model.Roles)+1
	if p.bounded || first.isConfirmed() && !roundabout {
		return first, nil
	}

	retry, cancel := within(ctx, min(max(p.cost.Duration, leastRetry), v.budget()))
	defer cancel()
	bounded := v.searchBounded(retry, name)
	if bounded.Status != tamarin.Falsified {
		return first, nil
	}
	plan, err = v.readPlan(ctx, bounded.Witness)
	if err != nil {
		return first, nil
	}
	second := demonstrate(plan)
	if first.isConfirmed() && !second.isConfirmed() {
		return first, nil
	}
	return second, nil
}

// readPlan gets the trace that witness stands for from the prover.
func (s *session) readPlan(ctx context.Context, witness tamarin.Witness) (*attack.Plan, error) {
	ctx, cancel := within(ctx, s.Timeout)
	defer cancel()
	drawing, err := s.prover.Drawing(ctx, witness)
	if err != nil {
		return nil, err
	}
	return s.parsePlan(drawing)
}

func (p *Protocol) parsePlan(drawing string) (*attack.Plan, error) {
	trace, err := tamarin.ParseDrawing(drawing)
	if err != nil {
		return nil, err
	}
	return attack.Read(p.theory, trace), nil
}

// demonstrate tells and plays an attack on a claim.
func (p *Protocol) demonstrate(plan *attack.Plan, lemma *spthy.Lemma) demonstration {
	plan, outcome := playWithFewestLeaks(plan, func(plan *attack.Plan) play.Outcome { return play.Claim(p.model, plan, lemma) })
	story := attack.Tell(plan)
	story.Conclude(lemma)
	return demonstration{story.Steps, newPlay(outcome, story), plan.Instances}
}

// demonstrateReuse tells and plays a run that is to use a key twice with one nonce.
func (p *Protocol) demonstrateReuse(plan *attack.Plan, reuse *model.Reuse) demonstration {
	plan, outcome := playWithFewestLeaks(plan, func(plan *attack.Plan) play.Outcome { return play.Reuse(p.model, plan, reuse) })
	story := attack.Tell(plan)
	if outcome.Confirmed {
		story.ConcludeReuse(reuse, outcome.Actors[0], outcome.Actors[1])
	}
	return demonstration{story.Steps, newPlay(outcome, story), plan.Instances}
}

// playWithFewestLeaks plays plan, and returns it less the leaks that a confirmed attack does
// without. The prover may have the attacker compute from leaked keys what it could simply copy.
func playWithFewestLeaks(plan *attack.Plan, run func(*attack.Plan) play.Outcome) (*attack.Plan, play.Outcome) {
	outcome := run(plan)
	if !outcome.Confirmed {
		return plan, outcome
	}
	for _, m := range slices.Backward(plan.Moves) {
		if m.Leaked() == nil {
			continue
		}
		shorter := plan.Without(m)
		if run(shorter) == outcome {
			plan = shorter
		}
	}
	return plan, outcome
}

func newPlay(outcome play.Outcome, story *attack.Story) *Play {
	if outcome.Confirmed {
		return &Play{Result: Confirmed, Reason: outcome.Reason}
	}
	return &Play{Result: OnlyInModel, Step: story.Number(outcome.Failed), Reason: outcome.Reason}
}
