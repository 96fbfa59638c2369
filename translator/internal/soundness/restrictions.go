package soundness

import (
	"slices"

	"autotam/translator/internal/model"
)

// settle meets all open demands and restrictions.
func (s *search) settle(then goal) bool {
	return s.resume(func() bool {
		one, other := s.ambiguity()
		if one != nil {
			s.stuck("the same bytes cannot mean both of %s", one, other)
			return s.unify(one, other, func() bool { return s.settle(then) })
		}
		return s.isAllowed() && then()
	})
}

// ambiguity returns two meanings that the trace gives to the same bytes, or nils.
func (s *search) ambiguity() (one, other *node) {
	all := slices.Clip(s.canonical)
	for _, f := range s.applied {
		for _, fact := range f.Rule.Facts {
			for _, args := range meanings(f, fact) {
				for _, old := range all {
					if allEqual(old[:2], args[:2]) && !equal(old[2], args[2]) {
						return old[2], args[2]
					}
				}
				all = append(all, args)
			}
		}
	}
	return nil, nil
}

// meanings returns what fact says in the form of Means facts: a label, a value, and what that value fixes.
func meanings(f *firing, fact model.Fact) [][]*node {
	args := f.all(fact.Args)
	switch fact.Kind {
	case model.Means:
		return [][]*node{args}
	case model.Named:
		return [][]*node{{newConstant([]byte("key of")), args[0], args[1]}, {newConstant([]byte("name of")), args[1], args[0]}}
	default:
		return nil
	}
}

// isAllowed reports whether the trace keeps the restrictions that forbid equal terms. The
// variables that are left can all be different values.
func (s *search) isAllowed() bool {
	once := map[model.FactKind][][]*node{}
	for _, f := range s.applied {
		var own []model.Fact
		for _, fact := range f.Rule.Facts {
			switch fact.Kind {
			case model.Unequal:
				args := f.all(fact.Args)
				if equal(args[0], args[1]) {
					s.stuck("a restriction wants these to differ: %s", args...)
					return false
				}
			case model.Newer, model.Unseen, model.Leaves:
				args := f.all(fact.Args)
				if slices.ContainsFunc(once[fact.Kind], func(old []*node) bool { return allEqual(old, args) }) {
					s.stuck("a restriction allows this only once: %s", args...)
					return false
				}
				own = append(own, fact)
			default:
			}
		}
		for _, fact := range own {
			once[fact.Kind] = append(once[fact.Kind], f.all(fact.Args))
		}
	}
	return true
}
