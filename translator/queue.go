package translator

import (
	"context"
	"slices"
	"sync"

	"autotam/translator/internal/spthy"
	"autotam/translator/record"
)

const (
	// largestGroup bounds the claims that share a process, and so the wait for a verdict.
	largestGroup = 6
	// groupAfter is how many claims must be verified, with none that is not, before any share one.
	groupAfter = 2
)

// A queue hands the chosen lemmas to the jobs, in order.
//
// The prover takes about as long to load a large theory as to prove a true claim of it. So while
// all claims turn out true, a job takes several and tries them in one process. A false claim
// would hold the others up, so the first verdict that is not "verified" ends that.
type queue struct {
	jobs int
	// isLarge reports whether a lemma is a claim of a large theory.
	isLarge func(*spthy.Lemma) bool

	mu       sync.Mutex
	waiting  []*spthy.Lemma
	verified int
	failed   bool // some verdict is not "verified"
}

// take returns the next lemmas for one job, or none. Groups shrink toward the end, so
// that the jobs finish together.
func (q *queue) take() []*spthy.Lemma {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.waiting) == 0 {
		return nil
	}
	most := 1
	if q.verified >= groupAfter && !q.failed {
		most = min(largestGroup, len(q.waiting)/(q.jobs+1))
	}
	size := 1
	for size < most && q.isLarge(q.waiting[0]) && q.isLarge(q.waiting[size]) {
		size++
	}
	group := q.waiting[:size]
	q.waiting = q.waiting[size:]
	return group
}

func (q *queue) note(l *spthy.Lemma, verdict record.Verdict) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case l.Fails:
	case verdict != record.Verified:
		q.failed = true
	case l.IsClaim():
		q.verified++
	}
}

// judgeAll returns the results of the chosen lemmas, in order, unless ctx ends.
func (s *session) judgeAll(ctx context.Context, jobs int) []Result {
	q := &queue{jobs: jobs, waiting: s.chosen, isLarge: func(l *spthy.Lemma) bool {
		return l.IsClaim() && !l.Fails && s.isEager(l.Name)
	}}
	results := make([]Result, len(s.chosen))
	var workers sync.WaitGroup
	for range jobs {
		workers.Go(func() { s.work(ctx, q, results) })
	}
	workers.Wait()
	return results
}

// work is one job. It fills in the results of the lemmas that it takes from q.
func (s *session) work(ctx context.Context, q *queue, results []Result) {
	for ctx.Err() == nil {
		group := q.take()
		if len(group) == 0 {
			return
		}
		s.begin(ctx, group)
		for _, l := range group {
			r := s.judge(ctx, l)
			results[slices.Index(s.chosen, l)] = r
			q.note(l, r.Verdict)
			if !l.Fails {
				s.proofTimes.noteVerdict(r.Verdict == record.Verified)
			}
			s.announce(ctx, r)
		}
	}
}

// begin tells the caller of Prove that work on some lemmas begins, and tries them together.
func (s *session) begin(ctx context.Context, group []*spthy.Lemma) {
	var names []string
	s.callbacks.Lock()
	for _, l := range group {
		names = append(names, l.Name)
		if s.Started != nil {
			s.Started(l.Lemma.Name.Text)
		}
	}
	s.callbacks.Unlock()
	s.full.proveTogether(ctx, names)
}

func (s *session) announce(ctx context.Context, r Result) {
	s.callbacks.Lock()
	defer s.callbacks.Unlock()
	if s.Finished != nil && ctx.Err() == nil {
		s.Finished(r)
	}
}
