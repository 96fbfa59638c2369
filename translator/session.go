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
	"maps"
	"slices"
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
	pace       pace

	callbacks sync.Mutex
}

func newSession(p *Protocol, prover *tamarin.Prover, chosen []*spthy.Lemma, options Options) *session {
	s := &session{Options: options, Protocol: p, prover: prover, chosen: chosen}
	s.full = s.newVariant(p.theory.Text, p.theory.Bounded)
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

// A variant is the theory, perhaps less some helper lemmas, and what has been proved of it.
type variant struct {
	*session
	text, narrow string

	checkTask, nonceTask task
	checkCost            *cost      // set by checkTask
	nonces               nonceCheck // set by nonceTask

	mu     sync.Mutex
	proofs map[string]func() proof // by the lemma's name in the theory
}

func (s *session) newVariant(text, narrow string) *variant {
	return &variant{session: s, text: text, narrow: narrow, proofs: map[string]func() proof{}}
}

// A proof is the prover's answer on one lemma, or why there is none.
type proof struct {
	tamarin.Outcome
	err  error
	cost *cost
}

// A cost is the time of some work. Proofs that one process made share one.
type cost struct{ time.Duration }

func costSince(start time.Time) *cost { return &cost{time.Since(start)} }

// total adds up costs, each once.
func total(costs []*cost) time.Duration {
	var sum time.Duration
	for i, c := range costs {
		if !slices.Contains(costs[:i], c) {
			sum += c.Duration
		}
	}
	return sum
}

// prove asks the prover about a lemma of the theory, once however many lemmas need it.
func (v *variant) prove(ctx context.Context, name string) proof {
	return v.plan(name, func() proof { return v.proveWithin(ctx, name, v.Timeout) })()
}

// plan says how a lemma is to be proved, unless that is settled. It returns the
// function that gives the proof.
func (v *variant) plan(name string, how func() proof) func() proof {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.proofs[name] == nil {
		v.proofs[name] = sync.OnceValue(how)
	}
	return v.proofs[name]
}

func (v *variant) proveWithin(ctx context.Context, name string, limit time.Duration) proof {
	ctx, cancel := within(ctx, limit)
	defer cancel()
	start := time.Now()
	outcome, err := v.search(ctx, name)
	if err == nil && outcome.Status == tamarin.Incomplete {
		err = fmt.Errorf("the prover gave up after %d steps", outcome.Steps)
	}
	return proof{Outcome: outcome, err: err, cost: costSince(start)}
}

// batchAllowance is the time that each lemma adds to the limit of a batch.
const batchAllowance = 20 * time.Second

// proveTogether has one process prove lemmas that are likely to be quick, so that the
// theory is loaded once. Any that it leaves open still gets a process and a time limit of
// its own when it is needed.
func (v *variant) proveTogether(ctx context.Context, names []string) *cost {
	start := time.Now()
	ctx, cancel := within(ctx, min(v.budget(), time.Duration(len(names))*batchAllowance))
	defer cancel()
	outcomes := v.batch(ctx, names)
	shared := costSince(start)
	for name, outcome := range outcomes {
		if outcome.Status == tamarin.Falsified && v.mayHaveAttack(name) {
			continue // its own search gives a simpler attack, and draws it
		}
		v.plan(name, func() proof { return proof{Outcome: outcome, cost: shared} })
	}
	return shared
}

// batch returns the verdicts that one process reaches on two or more lemmas.
func (v *variant) batch(ctx context.Context, names []string) map[string]tamarin.Outcome {
	if len(names) < 2 {
		return nil
	}
	fair := slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(v.theory.Eager, name) })
	// A failure shows again when a lemma is proved alone.
	outcomes, _ := v.prover.Prove(ctx, tamarin.Query{Theory: v.text, Lemmas: names, Eager: !fair})
	maps.DeleteFunc(outcomes, func(_ string, o tamarin.Outcome) bool { return o.Status == tamarin.Incomplete })
	return outcomes
}
