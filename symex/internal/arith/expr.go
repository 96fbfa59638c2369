// Package arith decides linear constraints over the integers, exactly. Lengths
// and counters are its variables.
package arith

import (
	"math"
	"math/bits"
	"slices"
)

// Infinity is the Max of a variable that has no upper bound, and its negative such a Min.
const Infinity = math.MaxInt64

// A Var is an integer from Min to Max. Its ID is positive and unique.
type Var struct {
	ID       int
	Min, Max int64
	// Rigid means that it stands for one number in all states, and so cannot be renamed.
	Rigid bool
}

// A Term is a multiple of a variable.
type Term struct {
	Var  *Var
	Coef int64
}

// An Expr is a sum of terms and a constant. It is never changed. The zero value is 0.
type Expr struct {
	Terms []Term // in the order of their IDs; no Coef is 0
	Const int64
}

// Int returns the constant n.
func Int[N int | int64](n N) Expr { return Expr{Const: int64(n)} }

// Of returns the expression that is v.
func Of(v *Var) Expr { return Expr{Terms: []Term{{v, 1}}} }

// Fixed reports whether e is a constant.
func (e Expr) Fixed() bool { return len(e.Terms) == 0 }

// Is reports whether e is the constant n.
func (e Expr) Is(n int64) bool { return e.Fixed() && e.Const == n }

// Same reports whether e and f are written alike.
func (e Expr) Same(f Expr) bool { return e.Const == f.Const && slices.Equal(e.Terms, f.Terms) }

// Add returns e + n.
func (e Expr) Add(n int64) Expr { return Expr{e.Terms, add(e.Const, n)} }

// Plus returns e + f.
func (e Expr) Plus(f Expr) Expr { return combine(1, e, 1, f) }

// Minus returns e - f.
func (e Expr) Minus(f Expr) Expr { return combine(1, e, -1, f) }

// Times returns n·e.
func (e Expr) Times(n int64) Expr { return combine(n, e, 0, Expr{}) }

// combine returns a·e + b·f.
func combine(a int64, e Expr, b int64, f Expr) Expr {
	sum := Expr{Const: add(mul(a, e.Const), mul(b, f.Const))}
	if a == 1 && f.Fixed() || e.Fixed() && f.Fixed() {
		sum.Terms = e.Terms
		return sum
	}
	sum.Terms = make([]Term, 0, len(e.Terms)+len(f.Terms))
	x := e.Terms
	y := f.Terms
	for len(x)+len(y) > 0 {
		var t Term
		switch {
		case len(y) == 0 || len(x) > 0 && x[0].Var.ID < y[0].Var.ID:
			t = Term{x[0].Var, mul(a, x[0].Coef)}
			x = x[1:]
		case len(x) == 0 || y[0].Var.ID < x[0].Var.ID:
			t = Term{y[0].Var, mul(b, y[0].Coef)}
			y = y[1:]
		default:
			t = Term{x[0].Var, add(mul(a, x[0].Coef), mul(b, y[0].Coef))}
			x = x[1:]
			y = y[1:]
		}
		if t.Coef != 0 {
			sum.Terms = append(sum.Terms, t)
		}
	}
	return sum
}

func (e Expr) coef(v *Var) int64 {
	for _, t := range e.Terms {
		if t.Var == v {
			return t.Coef
		}
	}
	return 0
}

// A Model gives variables their values. One that it lacks is as near to 0 as it can be.
type Model map[*Var]int64

// Eval returns the value of e.
func (m Model) Eval(e Expr) int64 {
	sum := e.Const
	for _, t := range e.Terms {
		value, ok := m[t.Var]
		if !ok {
			value = min(max(0, t.Var.Min), t.Var.Max)
		}
		sum = add(sum, mul(t.Coef, value))
	}
	return sum
}

func add(a, b int64) int64 {
	sum := a + b
	if (sum > a) != (b > 0) || sum == math.MinInt64 {
		panic(limit{})
	}
	return sum
}

func mul(a, b int64) int64 {
	if high, low := bits.Mul64(uint64(abs(a)), uint64(abs(b))); high != 0 || low > math.MaxInt64 {
		panic(limit{})
	}
	return a * b
}

func abs(n int64) int64 { return max(n, -n) }

// floor returns a/b rounded down, for a positive b.
func floor(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}
