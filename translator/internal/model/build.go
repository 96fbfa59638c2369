package model

import (
	"maps"
	"slices"

	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// A builder is one attempt at a model.
type builder struct {
	*Model
	spec  *props.File
	terms *term.Store
	errs  diag.List
	// granted holds the statements that get extra cases, and wanted those that this
	// attempt has found to need them.
	granted, wanted map[*ir.Stmt]freedom
	histories       []*history
	made            map[*term.Term]bool // the random values that rules make
	classes         classes
	lengthsAreFixed bool                // see prefix.go
	pins            map[string]*ir.Stmt // a statement that takes each constant as a public key
	// loose holds the variables that can gain or lose zeros at their end without notice.
	loose map[*term.Term]looseness
}

// Build models roles, of which only Name and Program are set, with the leaks and
// lemmas of spec. Its error is a diag.List.
func Build(roles []*Role, spec *props.File) (*Model, error) {
	granted := map[*ir.Stmt]freedom{}
	for {
		b := &builder{Model: &Model{Roles: roles}, spec: spec, terms: term.NewStore(), granted: granted, wanted: maps.Clone(granted)}
		b.lengthsAreFixed = lengthsAreFixed(roles)
		b.terms.KeysAreSet = anyHas(granted, unsetKey)
		err := b.apply(b.findPins, b.resolve, b.buildRules, b.checkPins, b.align, b.revealNonces, b.audit)
		if err != nil && anyHas(b.wanted, unsetKey) == b.terms.KeysAreSet {
			return nil, err
		}
		if maps.Equal(b.wanted, granted) {
			return b.Model, b.apply(b.findReuses, b.guess, b.findPayloads, b.findAssumptions, b.decode, b.markMade, b.trim, b.addHelpers)
		}
		granted = b.wanted
	}
}

// apply runs passes until one refuses the roles.
func (b *builder) apply(passes ...func()) error {
	for _, pass := range passes {
		pass()
		if err := b.errs.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) word(text string) *term.Term { return b.terms.Constant([]byte(text)) }

// buildRules gives each role a rule for each case of each edge that a run can get to.
func (b *builder) buildRules() {
	for _, role := range b.Roles {
		g := newGraph(role)
		b.findShapes(g)
		g.cutLoops()
		b.Loops = b.Loops || g.hasLoop()
		role.Rules = nil
		for _, e := range g.edges {
			for _, s := range e.cases {
				role.Rules = append(role.Rules, s.finish())
				b.errs = append(b.errs, s.errs...)
			}
		}
	}
}

// findShapes runs the edges of g again and again, until no point's shape changes.
func (b *builder) findShapes(g *graph) {
	for queue := g.edgesFrom(nil); len(queue) > 0; queue = queue[1:] {
		e := queue[0]
		e.cases = b.runCases(g, e)
		for _, s := range e.cases {
			for _, p := range s.arrive() {
				for _, next := range p.out {
					if !slices.Contains(queue[1:], next) {
						queue = append(queue, next)
					}
				}
			}
		}
	}
}
