package translator

import (
	"context"
	"slices"
	"sync"
	"time"

	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

const (
	// The second search begins once a claim has been open for three times as long as a
	// true one usually is, but within these bounds.
	earliestSuspicion = 2 * time.Second
	latestSuspicion   = 20 * time.Second
	// Once there is an attack, a simpler one is sought for as long again as that one
	// took, but for this long at least.
	leastPolishing = 15 * time.Second
)

// A pace is the times in which claims have been verified so far.
type pace struct {
	mu    sync.Mutex
	times []time.Duration // sorted
}

func (p *pace) note(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i, _ := slices.BinarySearch(p.times, d)
	p.times = slices.Insert(p.times, i, d)
}

// suspicion returns how long a claim may be open before an attack is suspected.
func (p *pace) suspicion() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.times) == 0 {
		return earliestSuspicion
	}
	median := p.times[len(p.times)/2]
	return min(max(3*median, earliestSuspicion), latestSuspicion)
}

// mayHaveAttack reports whether a trace of the named lemma would be an attack.
func (s *session) mayHaveAttack(name string) bool {
	return slices.ContainsFunc(s.theory.Lemmas, func(l *spthy.Lemma) bool { return l.Name == name && isClaim(l) }) || s.isNonceLemma(name)
}

func (s *session) isNonceLemma(name string) bool {
	return slices.ContainsFunc(s.theory.Nonces, func(l spthy.NonceLemma) bool { return l.Name == name })
}

// search has the prover decide a lemma of the theory. If that takes long, or ends in
// an attack that may be roundabout, a second prover looks among the simplest runs. Only
// an attack counts from that one: its runs are runs of the theory, but not all of them.
func (v *variant) search(ctx context.Context, name string) (tamarin.Outcome, error) {
	if !v.mayHaveAttack(name) {
		return v.searchAllRuns(ctx, name)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	start := time.Now()
	suspicion := time.NewTimer(min(v.pace.suspicion(), v.budget()/4))
	simplest := make(chan tamarin.Outcome)
	go func() {
		var outcome tamarin.Outcome
		select {
		case <-ctx.Done():
		case <-suspicion.C:
			// The other search reports any failure of the prover.
			outcome, _ = v.ask(ctx, v.narrow, name, true)
		}
		if outcome.Status == tamarin.Falsified {
			stop()
		}
		simplest <- outcome
	}()

	outcome, err := v.searchAllRuns(ctx, name)
	if outcome.Status == tamarin.Verified {
		v.pace.note(time.Since(start))
	}
	if outcome.Status == tamarin.Falsified && slices.Contains(v.theory.Eager, name) && !v.NoAttacks {
		suspicion.Reset(0)
		polishing := time.AfterFunc(max(time.Since(start), leastPolishing), stop)
		defer polishing.Stop()
	} else {
		stop()
	}
	simpler := <-simplest
	if simpler.Status == tamarin.Falsified {
		return simpler, nil
	}
	return outcome, err
}

// searchAllRuns gives an eager search three quarters of the time, and a fair one the
// rest, in case the first has met an endless branch.
func (v *variant) searchAllRuns(ctx context.Context, name string) (tamarin.Outcome, error) {
	if slices.Contains(v.theory.Eager, name) {
		trial, cancel := context.WithTimeout(ctx, v.budget()/4*3)
		defer cancel()
		outcome, err := v.ask(trial, v.text, name, true)
		if err == nil || trial.Err() == nil {
			return outcome, err
		}
	}
	return v.ask(ctx, v.text, name, false)
}

// ask runs one process of the prover on one lemma.
func (s *session) ask(ctx context.Context, theory, name string, eager bool) (tamarin.Outcome, error) {
	draw := s.isNonceLemma(name) || s.mayHaveAttack(name) && !s.NoAttacks
	outcomes, err := s.prover.Prove(ctx, tamarin.Query{Theory: theory, Lemmas: []string{name}, Eager: eager, Draw: draw})
	return outcomes[name], err
}
