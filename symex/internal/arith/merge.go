package arith

import "encoding/binary"

// solveMerged is conjunction for constraints on many variables, such as the lengths
// of all that a loop has gathered. Bounded variables that have the same coefficient
// in every constraint are only ever added up, so one variable can stand for their
// sum. It reports false if no two are alike.
func (o *omega) solveMerged(constraints []Constraint) (Model, bool) {
	var order []*Var
	columns := map[*Var][]byte{}
	for i, c := range constraints {
		o.budget.Spend(len(c.Expr.Terms))
		for _, t := range c.Expr.Terms {
			if columns[t.Var] == nil {
				order = append(order, t.Var)
			}
			columns[t.Var] = binary.AppendVarint(binary.AppendVarint(columns[t.Var], int64(i)), t.Coef)
		}
	}
	// The first of each group lends its ID to the sum, which keeps terms in order.
	sums := map[*Var]*Var{}
	leaders := map[string]*Var{}
	members := map[*Var][]*Var{}
	for _, v := range order {
		bounded := v.Min > -Infinity && v.Max < Infinity
		sum := leaders[string(columns[v])]
		if sum == nil || !bounded {
			sum = &Var{ID: v.ID}
			sums[v] = sum
			if bounded {
				leaders[string(columns[v])] = sum
			}
		}
		sum.Min = add(sum.Min, v.Min)
		sum.Max = add(sum.Max, v.Max)
		members[sum] = append(members[sum], v)
	}
	if len(sums) == len(order) {
		return nil, false
	}
	merged := make([]Constraint, len(constraints))
	for i, c := range constraints {
		merged[i] = Constraint{Expr{Const: c.Expr.Const}, c.Is}
		for _, t := range c.Expr.Terms {
			sum := sums[t.Var]
			if sum != nil {
				merged[i].Expr.Terms = append(merged[i].Expr.Terms, Term{sum, t.Coef})
			}
		}
	}
	solved := o.conjunction(merged)
	if solved == nil {
		return nil, true
	}
	model := Model{}
	for sum, group := range members {
		if len(group) == 1 {
			model[group[0]] = solved.Eval(Of(sum))
			continue
		}
		spare := add(solved.Eval(Of(sum)), -sum.Min)
		for _, v := range group {
			share := min(spare, add(v.Max, -v.Min))
			model[v] = v.Min + share
			spare -= share
		}
	}
	return model, true
}
