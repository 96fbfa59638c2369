package cover

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// A summary stands for all the states of one skeleton that have come so far. Each
// number in which they differ is a variable. All that is known of the variables is a
// lower bound for each of their measures, as in n ≥ 0 or n - i ≥ 3.
type summary struct {
	state  *machine.State
	bounds []int64 // nil while state is one that came, and not a join
}

// thresholds are where a bound that keeps falling may stop.
var thresholds = []int64{1, 0, -1, -builtin.MaxDatagram, -arith.Infinity}

// measures returns each x and its negative, and then their differences.
func measures(xs []arith.Expr) []arith.Expr {
	var all []arith.Expr
	for _, x := range xs {
		all = append(all, x, x.Times(-1))
	}
	const related = 12 // more would cost too much
	xs = xs[:min(len(xs), related)]
	for i, x := range xs {
		for _, y := range xs[:i] {
			all = append(all, x.Minus(y), y.Minus(x))
		}
	}
	return all
}

// A pairing matches the numbers of two states with one skeleton. Numbers that move
// in step from one state to the other share a variable.
type pairing struct {
	old, next []arith.Expr // what each variable is in the two states
	slots     []slot
}

// A slot is one number of the joined state: a variable plus a constant. The variable is -1 if there is none.
type slot struct {
	variable int
	plus     int64
}

type number struct {
	arith.Expr
	counter bool
}

func (t *Table) numbers(s *machine.State) []number {
	var all []number
	record := func(e arith.Expr, counter bool) arith.Expr {
		all = append(all, number{e, counter})
		return e
	}
	(&rewriter{pool: t.solver.Pool, number: record}).state(s)
	return all
}

func pair(old, next []number) *pairing {
	p := &pairing{}
	for i := range old {
		e := old[i].Expr
		f := next[i].Expr
		s := slot{-1, e.Const}
		// A counter gets a variable before it has moved, so that its distance from
		// the others is measured before their bounds fall.
		if !e.Fixed() || !e.Same(f) || old[i].counter {
			for s.variable = 0; s.variable < len(p.old); s.variable++ {
				gap := e.Minus(p.old[s.variable])
				if gap.Fixed() && gap.Same(f.Minus(p.next[s.variable])) {
					break
				}
			}
			if s.variable == len(p.old) {
				p.old = append(p.old, e)
				p.next = append(p.next, f)
			}
			s.plus -= p.old[s.variable].Const
		}
		p.slots = append(p.slots, s)
	}
	return p
}

// join returns a summary that stands for old and next, or nil if old does.
func (t *Table) join(old *summary, next *machine.State) *summary {
	p := pair(t.numbers(old.state), t.numbers(next))
	before := measures(p.old)
	after := measures(p.next)
	// A join can split a variable in two but never merges any, so if the number of
	// measures is unchanged, the measures are too.
	covered := old.bounds != nil && len(old.bounds) == len(before)
	bounds := append([]int64{}, old.bounds...)
	if !covered {
		bounds = bounds[:0]
		for _, m := range before {
			bounds = append(bounds, t.solver.Least(old.state.Facts, m))
		}
	}
	for i, m := range after {
		if bounds[i] == -arith.Infinity || t.solver.Check(next.Facts, term.OneOf(arith.Below(m, arith.Int(bounds[i])))) == solver.Impossible {
			continue
		}
		least := t.solver.Least(next.Facts, m)
		if least < bounds[i] {
			bounds[i] = least
			covered = false
			if old.bounds != nil {
				bounds[i] = thresholds[slices.IndexFunc(thresholds, func(n int64) bool { return n <= least })]
			}
		}
	}
	var xs []arith.Expr
	for i := range p.old {
		xs = append(xs, t.solver.Pool.NewVar(bounds[2*i], -bounds[2*i+1]))
	}
	joined := t.generalise(next, p.slots, xs)
	kept := t.keepCommon(joined, t.generalise(old.state, p.slots, xs))
	if kept && covered {
		return nil
	}
	for i, m := range measures(xs) {
		if bounds[i] > -arith.Infinity {
			require(joined, arith.AtLeast(m, arith.Int(bounds[i])))
		}
	}
	seen := map[*term.Atom]bool{}
	for _, w := range roots(joined) {
		requireWellFormed(joined, *w, seen)
	}
	return &summary{joined, bounds}
}

// generalise returns s with the numbers of the join. It keeps only the facts that mention no variable of s.
func (t *Table) generalise(s *machine.State, slots []slot, xs []arith.Expr) *machine.State {
	r := &rewriter{pool: t.solver.Pool, number: func(arith.Expr, bool) arith.Expr {
		next := slots[0]
		slots = slots[1:]
		if next.variable < 0 {
			return arith.Int(next.plus)
		}
		return xs[next.variable].Add(next.plus)
	}}
	general := r.state(s)
	r.carry(s, general, true)
	return general
}

// keepCommon removes from s the facts that other lacks. It reports whether s has all of other's.
func (t *Table) keepCommon(s, other *machine.State) bool {
	names := func(s *machine.State) []int {
		n := newNamer()
		n.state(s)
		return t.nameFacts(n, s)
	}
	ours := names(s)
	theirs := names(other)
	facts := s.Facts
	verdicts := s.Verdicts
	s.Facts = nil
	s.Verdicts = nil
	for i, name := range ours {
		switch {
		case !slices.Contains(theirs, name) || slices.Contains(ours[:i], name):
		case i < len(facts):
			s.Facts = append(s.Facts, facts[i])
		default:
			s.Verdicts = append(s.Verdicts, verdicts[i-len(facts)])
		}
	}
	return !slices.ContainsFunc(theirs, func(name int) bool { return !slices.Contains(ours, name) })
}

func require(s *machine.State, c arith.Constraint) {
	if _, evident := c.Evident(); !evident {
		s.Facts = append(s.Facts, term.OneOf(c))
	}
}

// requireWellFormed restores what holds of every word, which falling bounds may have lost.
func requireWellFormed(s *machine.State, w term.Word, seen map[*term.Atom]bool) {
	require(s, arith.AtMost(w.Len(), arith.Int(builtin.MaxValue)))
	for _, segment := range w {
		a := segment.Atom
		end := segment.Off.Plus(segment.Len)
		require(s, arith.AtLeast(segment.Off, arith.Int(0)))
		require(s, arith.AtLeast(segment.Len, arith.Int(0)))
		switch a.Kind {
		case term.Literal:
			require(s, arith.AtMost(end, arith.Int(len(a.Bytes))))
		case term.Number:
			require(s, arith.AtMost(end, arith.Int(term.NumberSize)))
			require(s, arith.AtLeast(a.Offset, arith.Int(0)))
		default:
		}
		if seen[a] {
			continue
		}
		seen[a] = true
		for _, arg := range a.Args {
			requireWellFormed(s, arg, seen)
			if a.Kind == term.Number {
				require(s, arith.Equal(arg.Len(), arith.Int(term.NumberSize)))
			}
		}
	}
}
