package arith

// A Box holds the bounds of variables, as narrowed by the constraints that name
// only one. Most constraints on lengths are of that kind.
type Box map[*Var]Var

func (b Box) of(v *Var) Var {
	if narrowed, ok := b[v]; ok {
		return narrowed
	}
	return *v
}

// Narrow takes c into the box if it is a bound on one variable, and reports whether it is.
func (b Box) Narrow(c Constraint) bool {
	if len(c.Expr.Terms) != 1 || c.Is == NotZero {
		return false
	}
	t := c.Expr.Terms[0]
	v := b.of(t.Var)
	atLeastZero := func(coef, constant int64) {
		if coef > 0 {
			v.Min = max(v.Min, -floor(constant, coef))
		} else {
			v.Max = min(v.Max, floor(constant, -coef))
		}
	}
	atLeastZero(t.Coef, c.Expr.Const)
	if c.Is == Zero {
		atLeastZero(-t.Coef, -c.Expr.Const)
	}
	b[t.Var] = v
	return true
}

// Bounds returns what the bounds of its variables say of e.
func (b Box) Bounds(e Expr) (lo, hi int64) {
	lo = e.Const
	hi = e.Const
	extend := func(bound, coef, value, infinite int64) int64 {
		if bound == infinite || abs(value) == Infinity {
			return infinite
		}
		return add(bound, mul(coef, value))
	}
	for _, t := range e.Terms {
		v := b.of(t.Var)
		if t.Coef < 0 {
			v.Min, v.Max = v.Max, v.Min
		}
		lo = extend(lo, t.Coef, v.Min, -Infinity)
		hi = extend(hi, t.Coef, v.Max, Infinity)
	}
	return lo, hi
}

// Bounds returns what the variables' own bounds say of e.
func (e Expr) Bounds() (lo, hi int64) { return Box(nil).Bounds(e) }
