package translator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"autotam/translator/internal/tamarin"
)

// A basis is the variant of the theory whose helper lemmas are all verified, or why
// there is none.
type basis struct {
	*variant
	err  error
	cost *cost
}

// proveHelpers sets the session's basis. A helper lemma is only the translator's guess.
// If the prover falsifies one, it is taken out of the theory, and the others are proved
// again, since their proofs may have assumed it.
func (s *session) proveHelpers(ctx context.Context) {
	start := time.Now()
	v := s.full
	helpers := slices.Clone(s.theory.Helpers)
	wrong, err := v.findFalsified(ctx, helpers)
	for wrong != "" && err == nil {
		helpers = slices.DeleteFunc(helpers, func(name string) bool { return name == wrong })
		v, err = v.without(wrong)
		if err == nil {
			wrong, err = v.findFalsified(ctx, helpers)
		}
	}
	s.basis = basis{variant: v, err: err, cost: costSince(start)}
}

// optionalHelperTime is how long an optional helper lemma may take before it counts as a wrong guess.
const optionalHelperTime = 20 * time.Second

// findFalsified returns the first of helpers that is a wrong guess, or "" if all are verified.
func (v *variant) findFalsified(ctx context.Context, helpers []string) (string, error) {
	isOptional := func(name string) bool { return slices.Contains(v.theory.Optional, name) }
	v.proveTogether(ctx, slices.DeleteFunc(slices.Clone(helpers), isOptional))
	for _, name := range helpers {
		if isOptional(name) {
			if v.proveWithin(ctx, name, min(v.budget(), optionalHelperTime)).Status != tamarin.Verified {
				return name, nil
			}
			continue
		}
		p := v.prove(ctx, name)
		if p.err != nil {
			return "", fmt.Errorf("it rests on the helper lemma %s: %w", name, p.err)
		}
		if p.Status != tamarin.Verified {
			return name, nil
		}
	}
	return "", nil
}

func (v *variant) without(helper string) (*variant, error) {
	text, err := tamarin.Without(v.text, helper)
	return v.newVariant(text), err
}
