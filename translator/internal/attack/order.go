package attack

import (
	"slices"

	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
)

// What may come next in a plan, the most urgent first.
const (
	attackerMoves = iota
	instanceGoesOn
	instanceResumes
	instanceStarts
	// The model lets an instance take a lap of a loop that it has left. A real one cannot.
	instanceLeavesLoop
	secretLeaks
	notYet
)

// order lines the moves up. An instance goes on for as long as it can, and leaks
// come as late as they may.
func order(waiting []*Move) []*Move {
	var ordered []*Move
	var last *tamarin.Term // the instance that moved last
	placed := map[*tamarin.Node]bool{}
	urgency := func(m *Move) int {
		switch {
		case slices.ContainsFunc(m.After, func(n *tamarin.Node) bool { return !placed[n] }):
			return notYet
		case m.Leaked() != nil:
			return secretLeaks
		case m.Rule == nil:
			return attackerMoves
		case leavesLoopEarly(m, waiting):
			return instanceLeavesLoop
		case m.instance() == last:
			return instanceGoesOn
		case len(m.Rule.All(model.From)) > 0:
			return instanceResumes
		}
		return instanceStarts
	}
	for len(waiting) > 0 {
		next := slices.MinFunc(waiting, func(a, b *Move) int { return urgency(a) - urgency(b) })
		waiting = slices.DeleteFunc(waiting, func(m *Move) bool { return m == next })
		ordered = append(ordered, next)
		placed[next.Node] = true
		if next.Rule != nil {
			last = next.instance()
		}
	}
	return ordered
}

// leavesLoopEarly reports whether m leaves a loop of which a lap is still waiting.
func leavesLoopEarly(m *Move, waiting []*Move) bool {
	for _, leaves := range m.Rule.All(model.Leaves) {
		for _, other := range waiting {
			if other != m && other.Rule != nil && other.instance() == m.instance() && other.Rule.Premises[0].Point == leaves.Point {
				return true
			}
		}
	}
	return false
}
