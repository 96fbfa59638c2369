// Package solver decides whether facts about symbolic byte strings can hold together.
//
// Lengths, offsets and counters are integers, which package arith decides. Bytes
// are checked against each model that it proposes: every byte whose value is fixed
// is followed through the equations, and where two that differ meet, the solver
// learns a clause that forbids this for all lengths at which they would meet in
// the same way. An inequality of two words becomes a position at which they differ.
// Every answer is exact; when a query outgrows its budget, the answer is Undecided.
package solver

import (
	"maps"
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// An Answer says whether facts can hold together.
type Answer uint8

// The answers.
const (
	Undecided Answer = iota
	Possible
	Impossible
)

// queryBudget bounds the work on one group of facts.
const queryBudget = 2_000_000

// A Solver answers queries about the terms of one pool.
type Solver struct {
	Pool *term.Pool
	// Work counts the operations so far.
	Work int64

	marks []int // by symbol; equal to epoch for those of the current query
	epoch int
	// solved holds recent solutions by their last fact, since paths share their beginnings.
	solved map[*term.Fact]solution
}

type solution struct {
	facts []*term.Fact
	cells *cells
}

const solutionsKept = 4096

// Check says whether extra can hold together with known, which must be possible itself.
func (s *Solver) Check(known []*term.Fact, extra ...*term.Fact) Answer {
	var open []*term.Fact
	for _, f := range extra {
		holds, decided := evident(f, known)
		if !decided {
			open = append(open, f)
		} else if !holds {
			return Impossible
		}
	}
	if len(open) == 0 {
		return Possible
	}
	_, answer := s.solve(append(s.Related(known, open...), open...))
	return answer
}

// evident decides a fact that bounds alone decide, or that is known as it stands.
func evident(f *term.Fact, known []*term.Fact) (holds, decided bool) {
	if f.Claim == term.Linear {
		if len(f.Clause) != 1 {
			return false, false
		}
		return f.Clause[0].Evident()
	}
	const recent = 256
	for _, k := range known[max(0, len(known)-recent):] {
		if k.Claim != term.Linear && k.A.Same(f.A) && k.B.Same(f.B) {
			return k.Claim == f.Claim, true
		}
	}
	return false, false
}

// Related returns those of known that a chain of shared symbols links to seeds.
func (s *Solver) Related(known []*term.Fact, seeds ...*term.Fact) []*term.Fact {
	s.epoch++
	mark := func(f *term.Fact) {
		for _, id := range f.Symbols {
			if id >= len(s.marks) {
				s.marks = append(s.marks, make([]int, id+1)...)
			}
			s.marks[id] = s.epoch
		}
	}
	marked := func(id int) bool { return id < len(s.marks) && s.marks[id] == s.epoch }
	for _, f := range seeds {
		mark(f)
	}
	var related []*term.Fact
	taken := make([]bool, len(known))
	for grew := true; grew; {
		grew = false
		s.Work += int64(len(known) / 8)
		for i, f := range slices.Backward(known) {
			if !taken[i] && slices.ContainsFunc(f.Symbols, marked) {
				mark(f)
				taken[i] = true
				grew = true
				related = append(related, f)
			}
		}
	}
	slices.Reverse(related)
	return related
}

// Solve returns values for which all the facts hold, if they are Possible.
func (s *Solver) Solve(facts []*term.Fact) (*Model, Answer) {
	model := &Model{ints: arith.Model{}, owners: map[*term.Atom]*cells{}}
	for _, group := range independent(facts) {
		last := group[len(group)-1]
		solved := s.solved[last].cells
		if !slices.Equal(s.solved[last].facts, group) {
			var answer Answer
			solved, answer = s.solve(group)
			if answer != Possible {
				return nil, answer
			}
			if len(s.solved) == 0 || len(s.solved) >= solutionsKept {
				s.solved = map[*term.Fact]solution{}
			}
			s.solved[last] = solution{group, solved}
		}
		maps.Copy(model.ints, solved.ints)
		for _, f := range group {
			model.own(solved, f.A, f.B)
		}
	}
	return model, Possible
}

// independent sorts facts into groups that share no symbol.
func independent(facts []*term.Fact) [][]*term.Fact {
	leader := make([]int, len(facts))
	first := map[int]int{}
	find := func(i int) int {
		for leader[i] != i {
			leader[i] = leader[leader[i]]
			i = leader[i]
		}
		return i
	}
	for i, f := range facts {
		leader[i] = i
		for _, id := range f.Symbols {
			if j, ok := first[id]; ok {
				leader[find(i)] = find(j)
			} else {
				first[id] = i
			}
		}
	}
	groups := make([][]*term.Fact, len(facts))
	for i, f := range facts {
		groups[find(i)] = append(groups[find(i)], f)
	}
	return slices.DeleteFunc(groups, func(g []*term.Fact) bool { return g == nil })
}

func (s *Solver) solve(facts []*term.Fact) (*cells, Answer) {
	budget := arith.Budget(queryBudget)
	c := &cells{pool: s.Pool, budget: &budget}
	var model arith.Model
	finished := arith.Try(func() { model = arith.Solve(c.load(facts), c.judge, &budget) })
	s.Work += int64(queryBudget - budget)
	budget = arith.Infinity // reading the model is not part of the query
	switch {
	case !finished:
		return nil, Undecided
	case model == nil:
		return nil, Impossible
	}
	return c, Possible
}

// Least returns a lower bound of e under known, which must be possible. It is the
// least value unless a query was undecided, and -arith.Infinity if there is none.
func (s *Solver) Least(known []*term.Fact, e arith.Expr) int64 {
	if e.Fixed() {
		return e.Const
	}
	known = slices.Clip(s.Related(known, term.OneOf(arith.Constraint{Expr: e})))
	box := arith.Box{}
	boxed := true
	for _, f := range known {
		isBound := false
		if len(f.Clause) == 1 {
			isBound = box.Narrow(f.Clause[0])
		}
		boxed = boxed && isBound
	}
	lo, _ := box.Bounds(e)
	s.Work += int64(len(known))
	if boxed {
		return lo
	}
	best, answer := s.solve(known)
	if answer != Possible {
		return lo
	}
	const far = 1 << 40 // whatever can go this low is taken to have no bound
	hi := best.ints.Eval(e)
	for round := 0; lo < hi; round++ {
		// The answer is mostly the first model's value, or else the evident bound.
		probe := hi - 1
		if round == 1 {
			probe = min(probe, max(lo, -far))
		} else if round > 1 {
			probe = lo + (hi-lo)/2
		}
		better, answer := s.solve(append(known, term.OneOf(arith.AtMost(e, arith.Int(probe)))))
		switch {
		case answer == Impossible:
			lo = probe + 1
		case answer == Undecided || round == 1 && lo == -arith.Infinity:
			return lo
		default:
			hi = better.ints.Eval(e)
		}
	}
	return lo
}

// Most is Least for the upper bound.
func (s *Solver) Most(known []*term.Fact, e arith.Expr) int64 { return -s.Least(known, e.Times(-1)) }
