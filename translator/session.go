package translator

// A verdict rests on several proofs. Beside the lemma's own, there are three kinds
// that lemmas share, and that are made once for a session:
//
//	helper lemmas  which all other lemmas assume (helpers.go)
//	checks         that a claim's events can happen at all
//	nonce lemmas   that no key is used twice with one nonce (nonces.go)
//
// A job proves its own lemma first, since an attack needs none of the others. It then
// takes on whichever shared task no other job has begun, and last waits for the rest.

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
)

// A session is one call of Prove.
type session struct {
	Options
	*Protocol
	prover *tamarin.Prover
	chosen []*spthy.Lemma

	// full is the theory as it was written, with all its helper lemmas.
	full       *variant
	helperTask task
	basis      basis // set by helperTask
	proofTimes proofTimes

	callbacks sync.Mutex
}

func newSession(p *Protocol, prover *tamarin.Prover, chosen []*spthy.Lemma, options Options) *session {
	s := &session{Options: options, Protocol: p, prover: prover, chosen: chosen}
	s.full = s.newVariant(p.theory.Text)
	return s
}

// budget is the time to plan for, even if there is no limit.
func (s *session) budget() time.Duration { return cmp.Or(max(s.Timeout, 0), time.Hour) }

// within limits ctx to the given time, unless that is zero.
func within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if limit <= 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, limit, fmt.Errorf("the prover gave no answer within %s", limit))
}

// A task is work that several jobs need and one does.
type task struct {
	begun atomic.Bool
	once  sync.Once
}

// offer does the work unless another job has begun it.
func (t *task) offer(work func()) {
	if !t.begun.Swap(true) {
		t.once.Do(work)
	}
}

// finish returns once the work is done, by this job or another.
func (t *task) finish(work func()) {
	t.begun.Store(true)
	t.once.Do(work)
}
