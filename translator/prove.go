package translator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"runtime"
	"slices"
	"sync"
	"time"

	"autotam/dsl/diag"
	"autotam/dsl/text"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/props"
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
	// Time is that of its own proof, without the helper lemmas and checks that it shares.
	Time time.Duration
	// Reason explains a verdict other than verified, unless Attack does.
	Reason string
	Attack []Step
}

// Diagram returns the attack as a Mermaid sequence diagram.
func (r Result) Diagram() string { return attack.Diagram(r.Attack) }

// A Report is the outcome of Prove.
type Report struct {
	Prover  string // its name and version
	Results []Result
	// Record is nil unless the prover was asked about every lemma.
	Record *record.Record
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

	s := &session{Options: options, theory: p.theory, prover: prover, runs: map[string]func() run{}}
	report := &Report{Prover: tamarin.Program + " " + prover.Version, Results: make([]Result, len(lemmas))}
	next := make(chan int)
	var workers sync.WaitGroup
	for range jobs {
		workers.Go(func() {
			for i := range next {
				report.Results[i] = s.announce(ctx, lemmas[i])
			}
		})
	}
	for i := 0; i < len(lemmas) && ctx.Err() == nil; i++ {
		next <- i
	}
	close(next)
	if workers.Wait(); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if len(lemmas) == len(p.theory.Lemmas) {
		report.Record = p.blankRecord()
		report.Record.Prover = report.Prover
		for _, r := range report.Results {
			report.Record.Lemmas = append(report.Record.Lemmas, r.Lemma)
		}
	}
	return report, nil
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

// TheoryName returns the name of the file that holds the theory.
func (p *Protocol) TheoryName() string { return p.name + ".spthy" }

// blankRecord returns a record of the present files, with no results.
func (p *Protocol) blankRecord() *record.Record {
	r := &record.Record{Format: record.Format, Protocol: p.name, Properties: record.Digest(p.props...),
		Theory: record.Digest(&text.File{Name: p.TheoryName(), Text: p.Theory()})[0]}
	for _, role := range p.model.Roles {
		r.Roles = append(r.Roles, record.Role{Name: role.Name, Files: record.Digest(role.Program.Files...)})
	}
	return r
}

// Stale returns what differs between p and the files that r speaks of, or "".
func (p *Protocol) Stale(r *record.Record) string {
	now := p.blankRecord()
	switch {
	case !slices.EqualFunc(now.Roles, r.Roles, func(a, b record.Role) bool { return a.Name == b.Name && slices.Equal(a.Files, b.Files) }):
		return "the roles"
	case !slices.Equal(now.Properties, r.Properties):
		return "the properties"
	case now.Theory != r.Theory:
		return "the theory"
	case !slices.EqualFunc(p.Lemmas(), r.Lemmas, func(name string, l record.Lemma) bool { return name == l.Name }):
		return "the lemmas"
	}
	return ""
}

// A session is one call of Prove.
type session struct {
	Options
	theory *spthy.Theory
	prover *tamarin.Prover

	mu   sync.Mutex            // for runs and the callbacks
	runs map[string]func() run // by the lemma's name in the theory
}

type run struct {
	tamarin.Outcome
	time time.Duration
	err  error
}

func (s *session) limit(ctx context.Context) (context.Context, context.CancelFunc) {
	if s.Timeout <= 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, s.Timeout, fmt.Errorf("the prover gave no answer within %s", s.Timeout))
}

// run asks the prover about a lemma of the theory, once however many lemmas need it.
func (s *session) run(ctx context.Context, name string) run {
	once, _ := s.plan(ctx, name)
	return once()
}

func (s *session) plan(ctx context.Context, name string) (once func() run, begun bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if begun = s.runs[name] != nil; !begun {
		s.runs[name] = sync.OnceValue(func() run {
			ctx, cancel := s.limit(ctx)
			defer cancel()
			start := time.Now()
			outcome, err := s.search(ctx, name)
			if err == nil && outcome.Status == tamarin.Incomplete {
				err = fmt.Errorf("the prover gave up after %d steps", outcome.Steps)
			}
			return run{outcome, time.Since(start), err}
		})
	}
	return s.runs[name], begun
}

func (s *session) announce(ctx context.Context, l *spthy.Lemma) Result {
	s.mu.Lock()
	if s.Started != nil {
		s.Started(l.Lemma.Name.Text)
	}
	s.mu.Unlock()

	r := s.judge(ctx, l)

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Finished != nil && ctx.Err() == nil {
		s.Finished(r)
	}
	return r
}

// verifyHelpers first takes on the helper lemmas that no other job has begun.
func (s *session) verifyHelpers(ctx context.Context) error {
	for _, name := range s.theory.Helpers {
		if once, begun := s.plan(ctx, name); !begun {
			once()
		}
	}
	for _, name := range s.theory.Helpers {
		if helper := s.run(ctx, name); helper.Status != tamarin.Verified {
			return fmt.Errorf("it rests on the helper lemma %s: %w", name, cmp.Or(helper.err, errors.New("the prover has falsified that")))
		}
	}
	return nil
}

// judge calls a lemma verified only if the prover has verified it, all that it
// assumes, and all its checks.
func (s *session) judge(ctx context.Context, l *spthy.Lemma) Result {
	own := s.run(ctx, l.Name)
	result := func(verdict record.Verdict, reason string) Result {
		return Result{Lemma: record.Lemma{Name: l.Lemma.Name.Text, Verdict: verdict, Steps: own.Steps}, Time: own.time, Reason: reason}
	}
	switch {
	case own.err != nil:
		return result(record.Unfinished, own.err.Error())
	case own.Status == tamarin.Falsified && l.Kind != props.Reachable:
		r := result(record.Falsified, "")
		r.Attack, r.Reason = s.tell(ctx, l, own.Witness)
		return r
	}
	// Helpers can only rule traces out, so a trace stands without them.
	if l.Kind != props.Reachable || own.Status != tamarin.Verified {
		if err := s.verifyHelpers(ctx); err != nil {
			return result(record.Unfinished, err.Error())
		}
	}
	if own.Status == tamarin.Falsified {
		return result(record.Falsified, "no run gets there with nothing leaked")
	}
	for i, name := range l.Checks {
		switch check := s.run(ctx, name); {
		case check.err != nil:
			return result(record.Unfinished, fmt.Sprintf("it holds, but it is open whether %s can happen: %v", l.Events[i], check.err))
		case check.Status != tamarin.Verified:
			return result(record.Vacuous, fmt.Sprintf("%s cannot happen with nothing leaked", l.Events[i]))
		}
	}
	return result(record.Verified, "")
}

// tell returns the attack on l, or why there is none to show.
func (s *session) tell(ctx context.Context, l *spthy.Lemma, witness tamarin.Witness) ([]Step, string) {
	if s.NoAttacks {
		return nil, ""
	}
	ctx, cancel := s.limit(ctx)
	defer cancel()
	trace, err := s.prover.Trace(ctx, witness)
	if err != nil {
		return nil, "the attack cannot be shown: " + err.Error()
	}
	return attack.Tell(s.theory, l, trace), ""
}
