package translator

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"autotam/dsl/ir"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// defaultNonceTimeout keeps a nonce lemma that the prover cannot decide from holding up
// every verdict.
const defaultNonceTimeout = time.Minute

// nonceTimeUnit is what a lemma's share of that time is rounded to, as messages name it.
const nonceTimeUnit = 100 * time.Millisecond

// A NonceVerdict says what is known of two encryptions that may share a key and a nonce.
type NonceVerdict string

// The verdicts on nonces.
const (
	NonceReused    NonceVerdict = "reused"    // the running roles were made to do it
	NonceUndecided NonceVerdict = "undecided" // it was neither ruled out nor made to happen
)

// A NonceFinding is two encryptions that were not shown to differ in key or nonce.
type NonceFinding struct {
	Verdict NonceVerdict `json:"verdict"`
	First   Place        `json:"first"`
	Second  Place        `json:"second"`
	// Reason says why it is undecided.
	Reason string `json:"reason,omitempty"`
	// Attack is the model's run with a reuse, if it has one, and Play what came of that.
	Attack []Step `json:"attack,omitempty"`
	Play   *Play  `json:"play,omitempty"`
}

func (f NonceFinding) String() string {
	if f.Verdict == NonceReused {
		return "a key is used twice with one nonce, " + f.places()
	}
	return "it is undecided whether a key is used twice with one nonce, " + f.places()
}

func (f NonceFinding) places() string {
	if f.First == f.Second {
		return fmt.Sprintf("both times by %s", f.First)
	}
	return fmt.Sprintf("by %s and by %s", f.First, f.Second)
}

// A Place is a statement of a role.
type Place struct {
	Role     string `json:"role"`
	Position string `json:"position"`
	// Site is the line of a state or a transition that leads to Position, if that is in a function.
	Site string `json:"site,omitempty"`
}

func (p Place) String() string {
	if p.Site == "" {
		return p.Role + " at " + p.Position
	}
	return p.Role + " at " + p.Position + " (called at " + p.Site + ")"
}

func (p *Protocol) place(s *ir.Stmt) Place {
	place := Place{Position: s.Pos.Short()}
	if len(s.Calls) > 0 {
		place.Site = s.Site().Short()
	}
	for _, role := range p.model.Roles {
		if slices.Contains(role.Program.Stmts, s) {
			place.Role = role.Name
		}
	}
	return place
}

// A nonceCheck is the outcome of all nonce lemmas.
type nonceCheck struct {
	findings []NonceFinding
	cost     *cost
}

// reuse returns the finding that shows a reuse, or nil.
func (c nonceCheck) reuse() *NonceFinding {
	for _, f := range c.findings {
		if f.Verdict == NonceReused {
			return &f
		}
	}
	return nil
}

// unplayed returns a finding whose run the model has and the roles did not follow, or nil.
func (c nonceCheck) unplayed() *NonceFinding {
	for _, f := range c.findings {
		if f.Verdict == NonceUndecided && f.Play != nil {
			return &f
		}
	}
	return nil
}

// assumption says what a verified claim must take on trust, if anything.
func (c nonceCheck) assumption() string {
	if len(c.findings) == 0 {
		return ""
	}
	var pairs []string
	for _, f := range c.findings {
		pairs = append(pairs, f.places())
	}
	return "no key is used twice with one nonce, " + strings.Join(pairs, ", or ")
}

// nonceFindings returns what the verdicts rest on, once they are all in. Nonces are checked
// only for a claim without an attack, so that an attack does not wait for them.
func (s *session) nonceFindings() []NonceFinding {
	return cmp.Or(s.basis.variant, s.full).nonces.findings
}

// checkNonces gives the nonce lemmas half of the time together. Those that are not
// verified then share the rest, one after the other, until one shows a reuse.
func (v *variant) checkNonces(ctx context.Context) {
	start := time.Now()
	limit := cmp.Or(max(v.NonceTimeout, 0), min(v.budget(), defaultNonceTimeout))
	open := v.openNonceLemmas(ctx, limit/2)
	var findings []NonceFinding
	for i, l := range open {
		share := (limit - time.Since(start)) / time.Duration(len(open)-i)
		p := v.proveWithin(ctx, l.Name, max(share.Round(nonceTimeUnit), nonceTimeUnit))
		if p.Status == tamarin.Verified {
			continue
		}
		finding := v.examine(ctx, l, p)
		if finding.Verdict == NonceReused {
			findings = []NonceFinding{finding}
			break
		}
		findings = append(findings, finding)
	}
	v.nonces = nonceCheck{findings: findings, cost: costSince(start)}
}

// openNonceLemmas returns those that one process does not verify within limit.
func (v *variant) openNonceLemmas(ctx context.Context, limit time.Duration) []spthy.NonceLemma {
	ctx, cancel := within(ctx, limit)
	defer cancel()
	var names []string
	for _, l := range v.theory.Nonces {
		names = append(names, l.Name)
	}
	outcomes := v.batch(ctx, names)
	return slices.DeleteFunc(slices.Clone(v.theory.Nonces), func(l spthy.NonceLemma) bool {
		return outcomes[l.Name].Status == tamarin.Verified
	})
}

// examine returns what follows from a proof that has not verified l.
func (v *variant) examine(ctx context.Context, l spthy.NonceLemma, p proof) NonceFinding {
	finding := NonceFinding{Verdict: NonceUndecided, First: v.place(l.First), Second: v.place(l.Second)}
	if p.err != nil {
		finding.Reason = p.err.Error()
		return finding
	}
	best, err := v.bestAttack(ctx, l.Name, p, func(plan *attack.Plan) demonstration { return v.demonstrateReuse(plan, l.Reuse) })
	if err != nil {
		finding.Reason = "the model has such a run, but it cannot be shown: " + err.Error()
		return finding
	}
	finding.Attack = best.steps
	finding.Play = best.play
	if finding.Play.Result == Confirmed {
		finding.Verdict = NonceReused
	} else {
		finding.Reason = "the model has such a run, but the roles did not follow it"
	}
	return finding
}
