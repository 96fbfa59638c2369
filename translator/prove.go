package translator

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"runtime"
	"slices"
	"time"

	"autotam/dsl/diag"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
	"autotam/translator/record"
)

// Options say how to prove. The zero value proves every lemma, with no time limit.
type Options struct {
	// Prover is the name or the path of Tamarin, if not tamarin-prover.
	Prover string
	// Lemmas chooses lemmas by name, or by a pattern of path.Match.
	Lemmas []string
	// Timeout limits each run of the prover.
	Timeout time.Duration
	// NonceTimeout limits the whole check that nonces are unique. If it is zero, the
	// limit is a minute, or Timeout if that is less.
	NonceTimeout time.Duration
	// Jobs is how many lemmas are proved at once, if not one for each core.
	Jobs int
	// NoAttacks saves the time that it takes to get an attack from the prover.
	NoAttacks bool
	// Started and Finished, if set, are called for each lemma, one call at a time.
	Started  func(lemma string)
	Finished func(Result)
}

// A Step is one sentence of an attack.
type Step = attack.Step

// A Result is the outcome of one lemma.
type Result struct {
	record.Lemma
	// Time is that of all the proofs that the verdict rests on: its own, and the helper
	// lemmas and checks that it shares with other lemmas.
	Time time.Duration
	// Reason explains a verdict other than verified, unless Attack does.
	Reason string
	Attack []Step
	// Play says whether Attack works on the running roles. It is nil without one.
	Play *Play
}

// Diagram returns the attack as a Mermaid sequence diagram.
func (r Result) Diagram() string { return attack.Diagram(r.Attack) }

// A Report is the outcome of Prove.
type Report struct {
	Prover  string // its name and version
	Results []Result
	// Nonces holds the pairs of encryptions that were not shown to differ in key or nonce.
	Nonces []NonceFinding
	// Assumptions holds what the verified claims take on trust of the roles' hosts.
	Assumptions []Assumption
	// Record is nil unless the prover was asked about every lemma.
	Record *record.Record
}

// An Assumption is something that a proof takes on trust, and the statement that needs it.
type Assumption struct {
	Position string `json:"position"`
	Message  string `json:"message"`
}

// Prove runs the prover. It fails if there is none, if options choose no lemma, or
// if ctx ends. A lemma that the prover fails on is unfinished.
func (p *Protocol) Prove(ctx context.Context, options Options) (*Report, error) {
	lemmas, err := p.choose(options.Lemmas)
	if err != nil {
		return nil, err
	}
	prover, err := tamarin.Find(ctx, cmp.Or(options.Prover, tamarin.Program))
	if err != nil {
		return nil, err
	}
	cores := runtime.GOMAXPROCS(0)
	jobs := min(cmp.Or(max(options.Jobs, 0), cores), len(lemmas))
	prover.Threads = max(cores/jobs, 1)

	s := newSession(p, prover, lemmas, options)
	report := &Report{Prover: tamarin.Program + " " + prover.Version}
	report.Results = s.judgeAll(ctx, jobs)
	report.Nonces = s.nonceFindings()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	for i, l := range lemmas {
		if l.IsClaim() && report.Results[i].Verdict == record.Verified {
			report.Assumptions = p.assumptions()
			break
		}
	}
	if len(lemmas) == len(p.theory.Lemmas) {
		report.Record = p.recordOf(report)
	}
	return report, nil
}

// Count returns how many lemmas the patterns of Options.Lemmas choose.
func (p *Protocol) Count(patterns []string) int {
	lemmas, _ := p.choose(patterns) // Prove reports a pattern that chooses none
	return len(lemmas)
}

func (p *Protocol) choose(patterns []string) ([]*spthy.Lemma, error) {
	if len(p.theory.Lemmas) == 0 {
		return nil, fmt.Errorf("%s has no lemma to prove", p.name)
	}
	matches := func(pattern, name string) bool {
		ok, _ := path.Match(pattern, name) // a malformed pattern matches nothing
		return ok
	}
	for _, pattern := range patterns {
		if !slices.ContainsFunc(p.Lemmas(), func(name string) bool { return matches(pattern, name) }) {
			return nil, fmt.Errorf("%s has no lemma %q\nhint: %s", p.name, pattern,
				diag.DidYouMean(pattern, p.Lemmas(), "give a lemma's name, or a pattern such as 'client_*'"))
		}
	}
	return slices.DeleteFunc(slices.Clone(p.theory.Lemmas), func(l *spthy.Lemma) bool {
		return len(patterns) > 0 && !slices.ContainsFunc(patterns, func(pattern string) bool { return matches(pattern, l.Lemma.Name.Text) })
	}), nil
}

// assumptions returns each of the model's assumptions once. Roles that include one
// file may have the same.
func (p *Protocol) assumptions() []Assumption {
	var all []Assumption
	for _, d := range p.model.Assumptions {
		a := Assumption{Position: d.Pos.Short(), Message: d.Message}
		if !slices.Contains(all, a) {
			all = append(all, a)
		}
	}
	return all
}

func (p *Protocol) recordOf(report *Report) *record.Record {
	r := p.blankRecord()
	r.Prover = report.Prover
	for _, result := range report.Results {
		r.Lemmas = append(r.Lemmas, result.Lemma)
	}
	return r
}
