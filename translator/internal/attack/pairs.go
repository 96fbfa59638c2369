package attack

import (
	"slices"

	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// Pairs holds what the unmarked terms of a rule have become in a trace. It lacks the
// terms that the theory leaves out.
type Pairs map[*term.Term]*tamarin.Term

// Pair matches the facts of rule with those of n, an instance of it.
func (p *Plan) Pair(rule *spthy.Rule, n *tamarin.Node) Pairs {
	pairs := Pairs{}
	match := func(patterns []model.Fact, facts []*tamarin.Term) {
		for i := range min(len(patterns), len(facts)) {
			p.pairAll(pairs, patterns[i].Shown(), facts[i].Args)
		}
	}
	match(rule.Premises, n.Premises)
	match(rule.Actions, n.Actions)
	match(rule.Conclusions, n.Conclusions)
	return pairs
}

func (p *Plan) pairAll(pairs Pairs, patterns []*term.Term, values []*tamarin.Term) {
	if len(patterns) != len(values) {
		return
	}
	for i, pattern := range patterns {
		pattern = pattern.Unmarked()
		if pairs[pattern] == nil {
			pairs[pattern] = values[i]
			p.pairAll(pairs, pattern.Args, p.Arguments(pattern, values[i]))
		}
	}
}

// Arguments returns what the arguments of pattern have become within value. It returns
// nil where the prover has rewritten the term, as it does with exponents.
func (p *Plan) Arguments(pattern *term.Term, value *tamarin.Term) []*tamarin.Term {
	last := len(pattern.Args) - 1
	switch {
	case pattern.Kind == term.Tuple && value.Head == tamarin.Pair && len(value.Args) > len(pattern.Args):
		return append(slices.Clone(value.Args[:last]), p.Terms.Make(tamarin.Pair, value.Args[last:]...))
	case pattern.Kind == term.Tuple && value.Head == tamarin.Pair:
		return value.Args
	case pattern.Kind != term.Apply || value.Head != pattern.String():
		return nil
	case pattern.Is(term.Exp) && !pattern.Args[0].IsBasePoint():
		return nil
	}
	return value.Args
}
