package translator

import (
	"cmp"
	"context"
	"slices"
	"time"

	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

const (
	// patience is how long the prover works on a claim before an attack is suspected.
	patience = 45 * time.Second
	// polishing is how long a simpler attack is sought, once there is one.
	polishing = 2 * time.Minute
)

// search has the prover decide a lemma of the theory. If that takes long, or ends in
// an attack that may be roundabout, a second prover looks among the simplest runs. Only
// an attack counts from that one: its runs are runs of the theory, but not all of them.
func (s *session) search(ctx context.Context, name string) (tamarin.Outcome, error) {
	if !slices.ContainsFunc(s.theory.Lemmas, func(l *spthy.Lemma) bool { return l.Name == name && l.Kind != props.Reachable }) {
		return s.searchAllRuns(ctx, name)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	suspicion := time.NewTimer(min(patience, s.budget()/4))
	simplest := make(chan tamarin.Outcome)
	go func() {
		var outcome tamarin.Outcome
		select {
		case <-ctx.Done():
		case <-suspicion.C:
			// The other search reports any failure of the prover.
			if outcome, _ = s.prover.Prove(ctx, s.theory.Narrow, name, true); outcome.Status == tamarin.Falsified {
				stop()
			}
		}
		simplest <- outcome
	}()

	outcome, err := s.searchAllRuns(ctx, name)
	if outcome.Status == tamarin.Falsified && slices.Contains(s.theory.Eager, name) && !s.NoAttacks {
		suspicion.Reset(0)
		defer time.AfterFunc(polishing, stop).Stop()
	} else {
		stop()
	}
	if attack := <-simplest; attack.Status == tamarin.Falsified {
		return attack, nil
	}
	return outcome, err
}

// budget is the time to plan for, even if there is no limit.
func (s *session) budget() time.Duration { return cmp.Or(max(s.Timeout, 0), time.Hour) }

// searchAllRuns gives an eager search three quarters of the time, and a fair one the
// rest, in case the first has met an endless branch.
func (s *session) searchAllRuns(ctx context.Context, name string) (tamarin.Outcome, error) {
	if slices.Contains(s.theory.Eager, name) {
		trial, cancel := context.WithTimeout(ctx, s.budget()/4*3)
		defer cancel()
		if outcome, err := s.prover.Prove(trial, s.theory.Text, name, true); err == nil || trial.Err() == nil {
			return outcome, err
		}
	}
	return s.prover.Prove(ctx, s.theory.Text, name, false)
}
