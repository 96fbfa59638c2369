package play

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
)

// detour returns the edge run that the instance took in place of m, or nil.
func (inst *instance) detour(m *attack.Move) *edgeRun {
	for _, p := range slices.Backward(inst.unplanned) {
		planned := m.Rule.Transition
		if planned != nil && p.transition != nil && p.transition.From == planned.From && p.transition != planned {
			return p
		}
	}
	return nil
}

// whyNot explains why the instance has not made m.
func (inst *instance) whyNot(m *attack.Move) error {
	planned := m.Rule.Transition
	detour := inst.detour(m)
	edgeRuns := []*edgeRun{detour}
	for _, s := range inst.shadows {
		edgeRuns = append(edgeRuns, s.edgeRun)
	}
	for _, p := range slices.DeleteFunc(edgeRuns, func(p *edgeRun) bool { return p == nil }) {
		if failure, ok := p.refusals[planned]; ok {
			return fmt.Errorf("%s does not take %s: %s", inst.actor, describe(planned), failure)
		}
	}
	switch {
	case detour != nil:
		return fmt.Errorf("%s takes %s first (%s)", inst.actor, describe(detour.transition), detour.transition.Pos.Short())
	case errors.Is(inst.ended, host.ErrDone):
		return fmt.Errorf("%s has already ended", inst.actor)
	case inst.ended != nil:
		return fmt.Errorf("%s has stopped: %s", inst.actor, strings.Join(strings.Fields(inst.ended.Error()), " "))
	}
	from := cmp.Or(planned, &ir.Transition{From: m.Rule.State}).From
	return fmt.Errorf("%s is not in the state %s", inst.actor, from.Name)
}

func describe(t *ir.Transition) string { return t.From.Name + " → " + t.To.Name }

// blameDropped adds to the reason of a failure each test of the failed move that the model lacks.
func blameDropped(m *model.Model, failure Outcome) Outcome {
	if failure.Failed == nil || failure.Failed.Rule == nil {
		return failure
	}
	stmts := statements(failure.Failed)
	for _, dropped := range m.Dropped {
		if slices.ContainsFunc(stmts, func(s *ir.Stmt) bool { return s.Site() == dropped.Pos }) {
			failure.Reason += fmt.Sprintf("; at %s, %s", dropped.Pos.Short(), dropped.Message)
		}
	}
	return failure
}

// blamePins adds to the reason of a failure that a public key in plan is a constant.
func blamePins(plan *attack.Plan, failure Outcome) Outcome {
	for _, m := range plan.Moves {
		if m.Rule == nil {
			continue
		}
		if i := slices.IndexFunc(m.Rule.Facts, func(f model.Fact) bool { return f.IsLabelled(model.PinLabel) }); i >= 0 {
			failure.Reason += fmt.Sprintf("; the key at %s is a constant, so no step that needs its private half can be played", m.Rule.Facts[i].Stmt.Pos.Short())
			break
		}
	}
	return failure
}

// blameDefaults adds to the reason of a failure that the play has tried only one setting.
func blameDefaults(m *model.Model, failure Outcome) Outcome {
	if operand, found := m.OpenOperand(); found {
		failure.Reason += fmt.Sprintf("; it was played with the defaults, and may work with another value of %s or the like", operand)
	}
	return failure
}
