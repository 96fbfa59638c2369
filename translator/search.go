package translator

// Two searches may race for an attack. The full one is on the theory as it was written. The
// bounded one is on the theory with restrictions to the simplest runs, where an attack is often
// found much sooner. Its runs are runs of the theory, but not all of them, so only an attack
// counts from it.

import (
	"context"
	"slices"
	"sync"
	"time"

	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// The bounded search begins once a claim has been open for three times as long as a true one
// usually is, but within these limits. It slows the full search down, so each claim that has been
// verified raises the upper one, until some claim is not.
const (
	minBoundedDelay   = 2 * time.Second
	maxBoundedDelay   = 20 * time.Second
	delayForEachClaim = 3 * time.Second
	trustedDelay      = time.Minute
)

// expectedAttackTime is how long the bounded search runs alone for a lemma that is expected to fail.
const expectedAttackTime = 90 * time.Second

// simplestRunTime bounds the search for an honest run among the simplest ones.
const simplestRunTime = time.Minute

// aloneTime bounds the search among the runs of one role.
const aloneTime = 40 * time.Second

// proofTimes holds the times in which claims have been verified so far.
type proofTimes struct {
	mu     sync.Mutex
	sorted []time.Duration
	// streak counts all those claims, whatever their times. It is -1 after any other verdict.
	streak int
}

func (p *proofTimes) add(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i, _ := slices.BinarySearch(p.sorted, d)
	p.sorted = slices.Insert(p.sorted, i, d)
}

func (p *proofTimes) noteVerdict(verified bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if verified && p.streak >= 0 {
		p.streak++
	} else {
		p.streak = -1
	}
}

// boundedDelay returns how long a claim may be open before the bounded search begins.
func (p *proofTimes) boundedDelay() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.sorted) == 0 {
		return minBoundedDelay
	}
	median := p.sorted[len(p.sorted)/2]
	return min(max(3*median, minBoundedDelay), maxBoundedDelay+time.Duration(max(p.streak, 0))*delayForEachClaim)
}

// headStart returns how long the full search runs alone. A file that says which lemmas fail is taken at its word.
func (s *session) headStart() time.Duration {
	if slices.ContainsFunc(s.theory.Lemmas, func(l *spthy.Lemma) bool { return l.Fails }) {
		return trustedDelay
	}
	return s.proofTimes.boundedDelay()
}

// mayHaveAttack reports whether a trace of the named lemma would be an attack.
func (s *session) mayHaveAttack(name string) bool {
	l := s.lemmaCalled(name)
	return l != nil && l.IsClaim() || s.isNonceLemma(name)
}

// lemmaCalled returns the lemma of the property file that has name in the theory, or nil.
func (s *session) lemmaCalled(name string) *spthy.Lemma {
	for _, l := range s.theory.Lemmas {
		if l.Name == name {
			return l
		}
	}
	return nil
}

func (s *session) isNonceLemma(name string) bool {
	return slices.ContainsFunc(s.theory.Nonces, func(l spthy.NonceLemma) bool { return l.Name == name })
}

func (s *session) isEager(name string) bool { return slices.Contains(s.theory.Eager, name) }

// search has the prover decide a lemma of the theory.
func (v *variant) search(ctx context.Context, name string) proof {
	if v.theory.AsksForHonestRun(name) && v.theory.GainsByBounds() {
		if p := v.searchSimplest(ctx, v.theory.Simplest(v.text, name), name); p.Status == tamarin.Verified {
			return p
		}
	}
	if !v.mayHaveAttack(name) {
		return v.searchFull(ctx, name)
	}
	if l := v.lemmaCalled(name); l != nil && l.Fails {
		trial, cancel := context.WithTimeout(ctx, min(v.budget()/2, expectedAttackTime))
		defer cancel()
		if p := v.searchBounded(trial, name); p.Status == tamarin.Falsified {
			return p
		}
	}
	return v.race(ctx, name)
}

// race runs both searches. The first to decide the lemma ends the other.
func (v *variant) race(ctx context.Context, name string) proof {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var bounded proof
	var racer sync.WaitGroup
	racer.Go(func() {
		select {
		case <-ctx.Done():
		case <-time.After(min(v.headStart(), v.budget()/4)):
			bounded = v.searchBounded(ctx, name)
		}
		if bounded.Status == tamarin.Falsified {
			stop()
		}
	})

	start := time.Now()
	full := v.searchFull(ctx, name)
	if full.Status == tamarin.Verified {
		v.proofTimes.add(time.Since(start))
	}
	stop()
	racer.Wait()
	if bounded.Status == tamarin.Falsified {
		return bounded
	}
	return full
}

// searchSimplest gives the search for an honest run among the simplest ones a part of the time.
func (v *variant) searchSimplest(ctx context.Context, theory, name string) proof {
	ctx, cancel := context.WithTimeout(ctx, min(v.budget()/2, simplestRunTime))
	defer cancel()
	return v.ask(ctx, theory, name, true)
}

// searchFull gives an eager search three quarters of the time, and a fair one the rest, in
// case the first has met an endless branch.
func (v *variant) searchFull(ctx context.Context, name string) proof {
	if v.isEager(name) {
		trial, cancel := context.WithTimeout(ctx, v.budget()/4*3)
		defer cancel()
		p := v.ask(trial, v.text, name, true)
		if p.err == nil || trial.Err() == nil {
			return p
		}
	}
	return v.ask(ctx, v.text, name, false)
}

// searchBounded looks among the runs of the claim's role alone, and then among those with one instance of
// each role. A replay may need two that accept, so for an injective agreement it then allows that role more.
func (v *variant) searchBounded(ctx context.Context, name string) proof {
	var p proof
	l := v.lemmaCalled(name)
	if l != nil && len(v.model.Roles) > 1 {
		trial, cancel := context.WithTimeout(ctx, aloneTime)
		defer cancel()
		p = v.ask(trial, v.theory.Alone(v.text, l.Events[0].Role), name, true)
	}
	if p.Status != tamarin.Falsified {
		p = v.ask(ctx, v.theory.Restrict(v.text, v.theory.Bounds), name, true)
	}
	if p.Status == tamarin.Verified && l != nil && l.ReplayBounds != "" {
		p = v.ask(ctx, v.theory.Restrict(v.text, l.ReplayBounds), name, true)
	}
	p.bounded = true
	return p
}

// ask runs one process of the prover on one lemma.
func (s *session) ask(ctx context.Context, theory, name string, eager bool) proof {
	draw := s.isNonceLemma(name) || s.mayHaveAttack(name) && !s.NoAttacks
	outcomes, err := s.prover.Prove(ctx, tamarin.Query{Theory: s.theory.Narrow(theory, name), Lemmas: []string{name}, Eager: eager, Draw: draw})
	return proof{Outcome: outcomes[name], err: err}
}
