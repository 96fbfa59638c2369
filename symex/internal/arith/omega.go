package arith

// This is Pugh's Omega test, which also builds a model. Equations are removed by
// substitution. Variables are then removed from the inequalities one at a time, by
// pairing each lower bound with each upper bound. Where that could admit a gap that
// holds no integer, a tighter pairing (the dark shadow) is tried, and after it the
// few planes that lie close to a lower bound.

import (
	"cmp"
	"slices"
)

type omega struct {
	budget *Budget
	lastID int // variables of our own have negative IDs
}

// conjunction solves constraints, none of which is NotZero.
func (o *omega) conjunction(constraints []Constraint) Model {
	o.budget.Spend(1 + len(constraints))
	box := Box{}
	var zero, positive []Expr
	for _, c := range constraints {
		isBound := box.Narrow(c)
		switch {
		case isBound:
			continue
		case c.Is == Zero:
			zero = append(zero, c.Expr)
		default:
			positive = append(positive, c.Expr)
		}
		o.budget.Spend(len(c.Expr.Terms))
		for _, t := range c.Expr.Terms {
			box[t.Var] = box.of(t.Var)
		}
	}
	lowest := Model{}
	highest := Model{}
	for v, bounds := range box {
		if bounds.Min > bounds.Max {
			return nil
		}
		lowest[v] = min(max(0, bounds.Min), bounds.Max)
		highest[v] = bounds.Max
		if bounds.Max == Infinity {
			highest[v] = lowest[v]
		}
	}
	// A sum of lengths is mostly satisfied at one of the two corners.
	for _, corner := range []Model{lowest, highest} {
		if !slices.ContainsFunc(constraints, func(c Constraint) bool { return !corner.Holds(c) }) {
			return corner
		}
	}
	const many = 4
	if len(lowest) > many {
		model, merged := o.solveMerged(constraints)
		if merged {
			return model
		}
	}
	for v, bounds := range box {
		if bounds.Min > -Infinity {
			positive = append(positive, Of(v).Add(-bounds.Min))
		}
		if bounds.Max < Infinity {
			positive = append(positive, Int(bounds.Max).Minus(Of(v)))
		}
	}
	return o.solve(zero, positive)
}

// solve finds a model in which each of zero is 0 and none of positive is below 0.
func (o *omega) solve(zero, positive []Expr) Model {
	if len(zero) > 0 {
		return o.equation(zero, positive)
	}
	positive, zero, ok := o.tidy(positive)
	switch {
	case !ok:
		return nil
	case len(zero) > 0:
		return o.equation(zero, positive)
	case len(positive) == 0:
		return Model{}
	}
	return o.eliminate(choose(positive), positive)
}

func gcd(a, b int64) int64 {
	if b == 0 {
		return a
	}
	return gcd(b, a%b)
}

// reduce divides e by the common factor of its terms, rounding down.
func reduce(e Expr) (reduced Expr, exact bool) {
	var g int64
	for _, t := range e.Terms {
		g = gcd(g, abs(t.Coef))
	}
	if g <= 1 {
		return e, g == 1 || e.Const == 0
	}
	reduced = Expr{slices.Clone(e.Terms), floor(e.Const, g)}
	for i := range reduced.Terms {
		reduced.Terms[i].Coef /= g
	}
	return reduced, e.Const%g == 0
}

// equation removes zero[0], or makes its coefficients smaller as Euclid would.
func (o *omega) equation(zero, positive []Expr) Model {
	e, exact := reduce(zero[0])
	if !exact {
		return nil
	}
	if e.Fixed() {
		return o.solve(zero[1:], positive)
	}
	pivot := slices.MinFunc(e.Terms, func(a, b Term) int { return cmp.Compare(abs(a.Coef), abs(b.Coef)) })
	if pivot.Coef < 0 {
		e = e.Times(-1)
		pivot.Coef = -pivot.Coef
	}
	// The pivot's variable is replaced by itself plus shift.
	shift := Expr{Const: -floor(e.Const, pivot.Coef)}
	for _, t := range e.Terms {
		q := floor(t.Coef, pivot.Coef)
		if q != 0 {
			shift.Terms = append(shift.Terms, Term{t.Var, -q})
		}
	}
	if pivot.Coef > 1 {
		o.lastID--
		shift = shift.Plus(Of(&Var{ID: o.lastID, Min: -Infinity, Max: Infinity}))
	}
	substitute := func(list []Expr) []Expr {
		o.budget.Spend(len(list))
		list = slices.Clone(list)
		for i, f := range list {
			c := f.coef(pivot.Var)
			if c != 0 {
				list[i] = combine(1, f, c, shift)
			}
		}
		return list
	}
	model := o.solve(substitute(zero), substitute(positive))
	if model != nil {
		model[pivot.Var] = model.Eval(shift.Plus(Of(pivot.Var)))
	}
	return model
}

// tidy keeps the tightest of parallel inequalities, and finds the opposite ones
// that contradict each other or make an equation.
func (o *omega) tidy(positive []Expr) (kept, zero []Expr, ok bool) {
	for _, e := range positive {
		o.budget.Spend(2 + len(e.Terms))
	}
	for _, e := range positive {
		e, _ = reduce(e)
		if !e.Fixed() {
			kept = append(kept, e)
		} else if e.Const < 0 {
			return nil, nil, false
		}
	}
	slices.SortFunc(kept, func(e, f Expr) int {
		return cmp.Or(direction(e, f), cmp.Compare(e.Terms[0].Coef, f.Terms[0].Coef), cmp.Compare(e.Const, f.Const))
	})
	kept = slices.CompactFunc(kept, func(e, f Expr) bool { return slices.Equal(e.Terms, f.Terms) })
	for i := 1; i < len(kept); i++ {
		e := kept[i-1]
		f := kept[i]
		if direction(e, f) == 0 {
			gap := add(e.Const, f.Const)
			if gap < 0 {
				return nil, nil, false
			} else if gap == 0 {
				zero = append(zero, e)
			}
		}
	}
	return kept, zero, true
}

// direction orders expressions by their terms, and holds e and -e equal.
func direction(e, f Expr) int {
	signE := int64(cmp.Compare(e.Terms[0].Coef, 0))
	signF := int64(cmp.Compare(f.Terms[0].Coef, 0))
	return slices.CompareFunc(e.Terms, f.Terms, func(a, b Term) int {
		return cmp.Or(cmp.Compare(a.Var.ID, b.Var.ID), cmp.Compare(a.Coef*signE, b.Coef*signF))
	})
}

// choose returns the variable that is cheapest to remove.
func choose(positive []Expr) *Var {
	type tally struct{ lower, upper, steepLower, steepUpper int64 }
	tallies := map[*Var]tally{}
	for _, e := range positive {
		for _, t := range e.Terms {
			n := tallies[t.Var]
			if t.Coef > 0 {
				n.lower++
				n.steepLower = max(n.steepLower, t.Coef-1)
			} else {
				n.upper++
				n.steepUpper = max(n.steepUpper, -t.Coef-1)
			}
			tallies[t.Var] = n
		}
	}
	var best *Var
	var least int64
	for v, n := range tallies {
		const inexact = 1 << 16
		cost := n.lower*n.upper - n.lower - n.upper + inexact*min(n.steepLower, n.steepUpper, inexact)
		if best == nil || cost < least || cost == least && v.ID > best.ID {
			best = v
			least = cost
		}
	}
	return best
}

func (o *omega) eliminate(v *Var, positive []Expr) Model {
	var lower, upper, shadow []Expr
	for _, e := range positive {
		c := e.coef(v)
		switch {
		case c > 0:
			lower = append(lower, e)
		case c < 0:
			upper = append(upper, e)
		default:
			shadow = append(shadow, e)
		}
	}
	o.budget.Spend(len(lower) * len(upper))
	dark := slices.Clone(shadow)
	exact := true
	steepest := int64(1)
	for _, u := range upper {
		a := -u.coef(v)
		steepest = max(steepest, a)
		for _, l := range lower {
			b := l.coef(v)
			pair := combine(a, l, b, u)
			margin := mul(a-1, b-1)
			shadow = append(shadow, pair)
			dark = append(dark, pair.Add(-margin))
			exact = exact && (margin == 0 || pair.Fixed() && pair.Const >= margin)
		}
	}
	inDark := o.solve(nil, dark)
	if inDark != nil {
		place(inDark, v, lower, upper)
		return inDark
	}
	if exact || o.solve(nil, shadow) == nil {
		return nil
	}
	for _, l := range lower {
		b := l.coef(v)
		for i := range floor(mul(steepest, b)-steepest-b, steepest) + 1 {
			model := o.solve([]Expr{l.Add(-i)}, positive)
			if model != nil {
				return model
			}
		}
	}
	return nil
}

// place gives v the value nearest to 0 that its bounds allow.
func place(model Model, v *Var, lower, upper []Expr) {
	model[v] = 0
	var value int64
	for _, u := range upper {
		value = min(value, floor(model.Eval(u), -u.coef(v)))
	}
	for _, l := range lower {
		value = max(value, -floor(model.Eval(l), l.coef(v)))
	}
	model[v] = value
}
