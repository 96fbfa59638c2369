package translator

import (
	"context"
	"fmt"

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

func newPlay(outcome play.Outcome, story *attack.Story) *Play {
	if outcome.Confirmed {
		return &Play{Result: Confirmed, Reason: outcome.Reason}
	}
	return &Play{Result: OnlyInModel, Step: story.Number(outcome.Failed), Reason: outcome.Reason}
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
func (p *Protocol) demonstrate(plan *attack.Plan, lemma *spthy.Lemma) ([]Step, *Play) {
	story := attack.Tell(plan)
	story.Conclude(lemma)
	return story.Steps, newPlay(play.Claim(p.model, plan, lemma), story)
}

// demonstrateReuse tells and plays a run that is to use a key twice with one nonce.
func (p *Protocol) demonstrateReuse(plan *attack.Plan, reuse *model.Reuse) ([]Step, *Play) {
	story := attack.Tell(plan)
	outcome := play.Reuse(p.model, plan, reuse)
	if outcome.Confirmed {
		story.ConcludeReuse(reuse, outcome.Actors[0], outcome.Actors[1])
	}
	return story.Steps, newPlay(outcome, story)
}
