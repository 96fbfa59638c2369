package play

// Which of the plan's moves an instance has made, and which it makes next.

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
)

// passed takes note of what a thread has done, and of which move that was.
func (inst *instance) passed(p *edgeRun) {
	inst.history = append(inst.history, p)
	for _, c := range p.calls {
		inst.attacker.study(c)
	}
	for _, m := range inst.moves {
		rule := inst.ruleFor(m, p)
		if rule != nil {
			inst.made[m] = p
			inst.values.record(rule, inst.plan.Pair(rule, m.Node), p)
			return
		}
	}
	inst.unplanned = append(inst.unplanned, p)
}

// ruleFor returns the rule by which p carries out m, or nil if it does not.
func (inst *instance) ruleFor(m *attack.Move, p *edgeRun) *spthy.Rule {
	switch {
	case inst.made[m] != nil || m.Rule.State != p.state:
		return nil
	case takesInput(m) && p.fed != m, !takesInput(m) && !inst.isDue(m):
		return nil
	case m.Rule.Transition == p.transition:
		return m.Rule
	}
	// One rule of the theory may stand for several transitions.
	for _, other := range inst.role.Rules {
		if other.Transition == p.transition && other.Event == m.Rule.Event && other.Impossible == nil {
			rule := writtenLike(other, m.Rule)
			if rule != nil {
				return rule
			}
		}
	}
	return nil
}

// isDue reports whether the instance has made the moves that lead to m.
func (inst *instance) isDue(m *attack.Move) bool {
	return !slices.ContainsFunc(inst.moves, func(earlier *attack.Move) bool {
		return inst.made[earlier] == nil && slices.Contains(m.After, earlier.Node)
	})
}

// writtenLike returns r with its facts in the order of written's, or nil if it has other kinds.
func writtenLike(r *model.Rule, written *spthy.Rule) *spthy.Rule {
	left := slices.DeleteFunc(slices.Clone(r.Facts), func(f model.Fact) bool { return f.Idle })
	fits := true
	pick := func(wanted []model.Fact) []model.Fact {
		var facts []model.Fact
		for _, w := range wanted {
			i := slices.IndexFunc(left, func(f model.Fact) bool { return f.Kind == w.Kind })
			if i < 0 {
				fits = false
				break
			}
			facts = append(facts, left[i])
			left = slices.Delete(left, i, i+1)
		}
		return facts
	}
	rule := &spthy.Rule{Rule: r, Premises: pick(written.Premises), Actions: pick(written.Actions), Conclusions: pick(written.Conclusions)}
	if !fits {
		return nil
	}
	return rule
}

// upcoming returns the moves that the present step is to make: the one whose input it has
// got, and those that follow from that with no further input.
func (inst *instance) upcoming() []*attack.Move {
	var moves []*attack.Move
	for _, m := range inst.moves {
		blocked := slices.ContainsFunc(inst.moves, func(earlier *attack.Move) bool {
			return inst.made[earlier] == nil && !slices.Contains(moves, earlier) && slices.Contains(m.After, earlier.Node)
		})
		if inst.made[m] == nil && (m == inst.feeding || !takesInput(m) && !blocked) {
			moves = append(moves, m)
		}
	}
	return moves
}

func takesInput(m *attack.Move) bool { return len(m.Rule.All(model.Received, model.Fed)) > 0 }

// planned returns the next move that is to run a statement that fits, and that statement's result.
func (inst *instance) planned(fits func(*ir.Stmt) bool) (*attack.Move, model.Value) {
	for _, m := range slices.Concat(inst.upcoming(), inst.moves) {
		for _, v := range m.Rule.Values {
			if inst.made[m] == nil && v.Stmt != nil && v.Result == 0 && fits(v.Stmt) {
				return m, v
			}
		}
	}
	return nil, model.Value{}
}

// statements returns what an instance runs to make m.
func statements(m *attack.Move) []*ir.Stmt {
	t := m.Rule.Transition
	if t == nil {
		return m.Rule.State.Output
	}
	return slices.Concat(t.From.Input, t.Body, t.To.Output)
}
