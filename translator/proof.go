package translator

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"autotam/translator/internal/tamarin"
)

// A variant is the theory, perhaps less some helper lemmas, and what has been proved of it.
type variant struct {
	*session
	text string

	checkTask, nonceTask task
	checkCost            *cost      // set by checkTask
	nonces               nonceCheck // set by nonceTask

	mu     sync.Mutex
	proofs map[string]func() proof // by the lemma's name in the theory
}

func (s *session) newVariant(text string) *variant {
	return &variant{session: s, text: text, proofs: map[string]func() proof{}}
}

// A proof is the prover's answer on one lemma, or why there is none.
type proof struct {
	tamarin.Outcome
	err  error
	cost *cost
	// bounded means that it is an attack from the bounded search.
	bounded bool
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
	get := v.memoize(name, func() proof { return v.proveWithin(ctx, name, v.Timeout) })
	return get()
}

// memoize returns the function that gives the proof of a lemma. The first caller's
// function is run once, and any later one is ignored.
func (v *variant) memoize(name string, how func() proof) func() proof {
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
	p := v.search(ctx, name)
	if p.err == nil && p.Status == tamarin.Incomplete {
		p.err = fmt.Errorf("the prover gave up after %d steps", p.Steps)
	}
	p.cost = costSince(start)
	return p
}

// batchAllowance is the time that each lemma adds to the limit of a batch. A batch that is cut off
// has proved nothing, so it is generous.
const batchAllowance = 2 * time.Minute

// proveTogether has one process prove lemmas that are likely to be quick, so that the
// theory is loaded once. Any that it leaves open still gets a process and a time limit of
// its own when it is needed.
func (v *variant) proveTogether(ctx context.Context, names []string) {
	start := time.Now()
	ctx, cancel := within(ctx, min(v.budget(), time.Duration(len(names))*batchAllowance))
	defer cancel()
	outcomes := v.batch(ctx, names)
	shared := costSince(start)
	for name, outcome := range outcomes {
		if outcome.Status == tamarin.Falsified && v.mayHaveAttack(name) {
			continue // its own search gives a simpler attack, and draws it
		}
		v.memoize(name, func() proof { return proof{Outcome: outcome, cost: shared} })
	}
}

// batch returns the verdicts that one process reaches on two or more lemmas.
func (v *variant) batch(ctx context.Context, names []string) map[string]tamarin.Outcome {
	if len(names) < 2 {
		return nil
	}
	fair := slices.ContainsFunc(names, func(name string) bool { return !v.isEager(name) })
	// A failure shows again when a lemma is proved alone.
	outcomes, _ := v.prover.Prove(ctx, tamarin.Query{Theory: v.theory.Narrow(v.text, names...), Lemmas: names, Eager: !fair})
	maps.DeleteFunc(outcomes, func(_ string, o tamarin.Outcome) bool { return o.Status == tamarin.Incomplete })
	return outcomes
}
