package translator

import (
	"context"
	"fmt"
	"strings"
	"time"

	"autotam/dsl/diag"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
	"autotam/translator/record"
)

// A judgement is the work on one lemma's verdict.
type judgement struct {
	*variant
	lemma  *spthy.Lemma
	result Result
	costs  []*cost
}

// judge calls a lemma verified only if the prover has verified it, all that it
// assumes, and all its checks.
func (s *session) judge(ctx context.Context, l *spthy.Lemma) Result {
	j := &judgement{variant: s.full, lemma: l}
	j.result.Name = l.Lemma.Name.Text
	j.result.Fails = l.Fails
	j.result.Verdict, j.result.Reason = j.decide(ctx)
	j.result.Time = total(j.costs)
	return j.result
}

func (j *judgement) decide(ctx context.Context) (verdict record.Verdict, reason string) {
	own := j.proveSoundly(ctx)
	j.result.Steps = own.Steps
	switch {
	case own.err != nil:
		return record.Unfinished, own.err.Error()
	case own.Status == tamarin.Falsified && j.lemma.IsClaim():
		return record.Falsified, j.showAttack(ctx, own)
	case own.Status == tamarin.Falsified:
		return record.Falsified, "no run gets there with nothing leaked"
	case !j.lemma.IsClaim():
		return record.Verified, ""
	}
	return j.checkClaim(ctx)
}

// proveSoundly proves the lemma in a theory whose helper lemmas hold. Helpers can only
// rule traces out, so a trace stands without them.
func (j *judgement) proveSoundly(ctx context.Context) proof {
	own := j.charge(j.prove(ctx, j.lemma.Name))
	foundTrace := (own.Status == tamarin.Falsified) == j.lemma.IsClaim()
	if own.err != nil || foundTrace {
		return own
	}
	j.offerSharedTasks(ctx)
	j.helperTask.finish(func() { j.proveHelpers(ctx) })
	j.costs = append(j.costs, j.basis.cost)
	if j.basis.err != nil {
		own.err = j.basis.err
		return own
	}
	j.variant = j.basis.variant
	return j.charge(j.prove(ctx, j.lemma.Name))
}

func (j *judgement) charge(p proof) proof {
	j.costs = append(j.costs, p.cost)
	return p
}

// offerSharedTasks does the shared tasks that the lemma needs, and that no job has begun.
func (j *judgement) offerSharedTasks(ctx context.Context) {
	j.helperTask.offer(func() { j.proveHelpers(ctx) })
	if j.lemma.IsClaim() {
		j.checkTask.offer(func() { j.proveChecks(ctx) })
		j.nonceTask.offer(func() { j.checkNonces(ctx) })
	}
}

// checkClaim returns the verdict on a claim that the prover has found no attack on.
func (j *judgement) checkClaim(ctx context.Context) (verdict record.Verdict, reason string) {
	j.checkTask.finish(func() { j.proveChecks(ctx) })
	j.costs = append(j.costs, j.checkCost)
	for i := range j.lemma.Checks {
		check := j.proveCheck(ctx, i)
		if check.err != nil {
			return record.Unfinished, fmt.Sprintf("it holds, but it is open whether %s can happen: %v", j.lemma.Events[i], check.err)
		}
		if check.Status != tamarin.Verified {
			return record.Vacuous, fmt.Sprintf("%s cannot happen with nothing leaked", j.lemma.Events[i])
		}
	}
	if len(j.lemma.Gaps) > 0 {
		return record.Refused, describeGaps(j.lemma.Gaps)
	}
	j.nonceTask.finish(func() { j.checkNonces(ctx) })
	j.costs = append(j.costs, j.nonces.cost)
	reuse := j.nonces.reuse()
	if reuse != nil {
		return record.Refused, reuse.String()
	}
	// A play has one set of values, so its failure says nothing of the others.
	if operand, found := j.model.OpenOperand(); found && j.nonces.unplayed() != nil {
		return record.Refused, fmt.Sprintf("for some value of %s or the like, a key may be used twice with one nonce, %s", operand, j.nonces.unplayed().places())
	}
	j.result.Assumes = j.nonces.assumption()
	return record.Verified, ""
}

func describeGaps(gaps []diag.Diagnostic) string {
	var lines []string
	for _, gap := range gaps {
		lines = append(lines, gap.Pos.Short()+": "+gap.Message)
		if gap.Hint != "" {
			lines = append(lines, "hint: "+gap.Hint)
		}
	}
	return strings.Join(lines, "\n")
}

// showAttack puts the attack in the result, or returns why there is none to show.
func (j *judgement) showAttack(ctx context.Context, own proof) (reason string) {
	if j.NoAttacks {
		return ""
	}
	start := time.Now()
	best, err := j.bestAttack(ctx, j.lemma.Name, own, func(plan *attack.Plan) demonstration { return j.demonstrate(plan, j.lemma) })
	j.costs = append(j.costs, costSince(start))
	if err != nil {
		return "the attack cannot be shown: " + err.Error()
	}
	j.result.Attack = best.steps
	j.result.Play = best.play
	return ""
}
