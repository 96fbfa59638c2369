package arith

import "slices"

// A Relation compares an expression with zero.
type Relation uint8

// The relations.
const (
	NotNegative Relation = iota
	Zero
	NotZero
)

// A Constraint says that Expr is in the given relation to zero.
type Constraint struct {
	Expr Expr
	Is   Relation
}

// AtLeast returns a ≥ b.
func AtLeast(a, b Expr) Constraint { return Constraint{a.Minus(b), NotNegative} }

// AtMost returns a ≤ b.
func AtMost(a, b Expr) Constraint { return AtLeast(b, a) }

// Below returns a < b.
func Below(a, b Expr) Constraint { return AtLeast(b, a.Add(1)) }

// Equal returns a = b.
func Equal(a, b Expr) Constraint { return Constraint{a.Minus(b), Zero} }

// Not returns the negation of c.
func (c Constraint) Not() Constraint {
	switch c.Is {
	case Zero:
		return Constraint{c.Expr, NotZero}
	case NotZero:
		return Constraint{c.Expr, Zero}
	default:
		return Below(c.Expr, Expr{})
	}
}

// Evident reports whether the bounds of its variables alone decide c, and how.
func (c Constraint) Evident() (holds, decided bool) {
	lo, hi := c.Expr.Bounds()
	if c.Is == NotNegative {
		return lo >= 0, lo >= 0 || hi < 0
	}
	zero := lo == 0 && hi == 0
	return zero == (c.Is == Zero), zero || lo > 0 || hi < 0
}

// Holds reports whether m satisfies c.
func (m Model) Holds(c Constraint) bool {
	value := m.Eval(c.Expr)
	if c.Is == NotNegative {
		return value >= 0
	}
	return (value == 0) == (c.Is == Zero)
}

// A Clause holds if one of its constraints does.
type Clause []Constraint

// A Theory judges a model that satisfies every clause. It returns nil to accept
// it, or else further clauses that every solution satisfies.
type Theory func(Model) []Clause

// Solve returns a model of the clauses that theory accepts, or nil if there is
// none. It must be called within Try.
func Solve(clauses []Clause, theory Theory, budget *Budget) Model {
	s := &splitter{omega: omega{budget: budget}, theory: theory}
	s.learn(clauses)
	return s.solve(nil)
}

// A splitter solves the constraints that leave no choice, and splits into cases
// only on a clause that the resulting model breaks.
type splitter struct {
	omega
	theory  Theory
	units   []Constraint
	choices []Clause
}

func (s *splitter) learn(clauses []Clause) {
	for _, clause := range clauses {
		if len(clause) == 1 && clause[0].Is != NotZero {
			s.units = append(s.units, clause[0])
		} else {
			s.choices = append(s.choices, clause)
		}
	}
}

func (s *splitter) solve(assumed []Constraint) Model {
	for {
		model := s.conjunction(slices.Concat(s.units, assumed))
		if model == nil {
			return nil
		}
		s.budget.Spend(len(s.choices))
		broken := func(c Clause) bool { return !slices.ContainsFunc(c, model.Holds) }
		i := slices.IndexFunc(s.choices, broken)
		if i >= 0 {
			return s.split(assumed, s.choices[i])
		}
		lemmas := s.theory(model)
		if lemmas == nil {
			return model
		}
		s.learn(lemmas)
	}
}

// split tries each way to satisfy clause. Where it can, a case rules out those before it.
func (s *splitter) split(assumed []Constraint, clause Clause) Model {
	assumed = slices.Clip(assumed)
	for _, c := range clause {
		cases := []Constraint{c}
		if c.Is == NotZero {
			cases = []Constraint{Below(Expr{}, c.Expr), Below(c.Expr, Expr{})}
		}
		for _, one := range cases {
			if holds, decided := one.Evident(); decided && !holds {
				continue
			}
			model := s.solve(append(assumed, one))
			if model != nil {
				return model
			}
		}
		if c.Is != Zero {
			assumed = slices.Clip(append(assumed, c.Not()))
		}
	}
	return nil
}
