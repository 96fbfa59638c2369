package check

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// declare collects what has a name, and reports whether the role is within the limits.
func (c *checker) declare(decls []syntax.Decl) bool {
	transitions := 0
	for _, d := range decls {
		switch d := d.(type) {
		case *syntax.State:
			c.declareState(d)
			if len(c.prog.States) > maxStates {
				c.report(d.Name.Pos, tooMany("states", maxStates))
				return false
			}
		case *syntax.Transition:
			transitions++
			if transitions > maxTransitions {
				c.report(d.Pos, tooMany("transitions", maxTransitions))
				return false
			}
		case *syntax.Function:
			if !d.Override {
				c.declareFunction(d)
			}
		case *syntax.Define:
			if !d.Override {
				c.declareDefinition(d)
			}
		}
	}
	c.override(decls)
	c.prog.Start = c.states["START"]
	c.prog.Done = c.states["DONE"]
	if c.prog.Start == nil && !c.partial {
		c.report(text.Pos{File: c.prog.Files[0], Line: 1, Column: 1}, noStart(suggest(c, c.states)))
	}
	return true
}

func (c *checker) declareState(d *syntax.State) {
	if first, twice := c.states[d.Name.Text]; twice {
		c.report(d.Name.Pos, definedTwice("state", d.Name.Text, first.Pos))
		return
	}
	s := &ir.State{ID: len(c.prog.States), Name: d.Name.Text, Pos: d.Name.Pos}
	c.states[s.Name] = s
	c.prog.States = append(c.prog.States, s)
}

func (c *checker) declareDefinition(d *syntax.Define) {
	if first, twice := c.defines[d.Name.Text]; twice {
		c.report(d.Name.Pos, definedTwice("definition", d.Name.Text, first.Name.Pos))
	} else if d.Name.Text != "" {
		c.defines[d.Name.Text] = d
	}
}

// override puts each overriding declaration in the place of the one that has its name.
func (c *checker) override(decls []syntax.Decl) {
	for _, d := range decls {
		switch d := d.(type) {
		case *syntax.Function:
			if d.Override {
				c.overrideFunction(d)
			}
		case *syntax.Define:
			if d.Override {
				c.overrideDefinition(d)
			}
		}
	}
}

func (c *checker) overrideDefinition(d *syntax.Define) {
	switch old := c.defines[d.Name.Text]; {
	case old == nil && !c.partial:
		c.report(d.Name.Pos, overridesNothing("definition", d.Name.Text, suggest(c, c.defines)))
		return
	case old != nil && old.Override:
		c.report(d.Name.Pos, overriddenTwice(d.Name.Text, old.Name.Pos))
	}
	c.defines[d.Name.Text] = d
}

func (c *checker) overrideFunction(d *syntax.Function) {
	c.distinct("parameter", d.Params)
	c.distinct("result", d.Results)
	switch old := c.functions[d.Name.Text]; {
	case old == nil:
		if !c.partial {
			c.report(d.Name.Pos, overridesNothing("function", d.Name.Text, suggest(c, c.functions)))
		}
	case old.Override:
		c.report(d.Name.Pos, overriddenTwice(d.Name.Text, old.Name.Pos))
	case len(old.Params) != len(d.Params) || len(old.Results) != len(d.Results):
		c.report(d.Name.Pos, overridesOtherShape(functionSignature(old), old.Name.Pos))
	default:
		c.functions[d.Name.Text] = d
	}
}

func (c *checker) declareFunction(d *syntax.Function) {
	// A function may hide an extension, so that a new builtin breaks no role.
	if spec, taken := builtin.Lookup(d.Name.Text); taken && spec.Core {
		c.report(d.Name.Pos, shadowsBuiltin(d.Name.Text))
	} else if first, twice := c.functions[d.Name.Text]; twice {
		c.report(d.Name.Pos, definedTwice("function", d.Name.Text, first.Name.Pos))
	} else {
		c.functions[d.Name.Text] = d
	}
	c.distinct("parameter", d.Params)
	c.distinct("result", d.Results)
}

func (c *checker) distinct(what string, names []*syntax.Name) {
	seen := map[string]text.Pos{}
	for _, n := range names {
		if first, twice := seen[n.Text]; twice {
			c.report(n.Pos, definedTwice(what, n.Text, first))
		}
		seen[n.Text] = n.Pos
	}
}

// state resolves the name of a state, or returns nil.
func (c *checker) state(name *syntax.Name) *ir.State {
	s := c.states[name.Text]
	if s == nil && !c.partial {
		c.report(name.Pos, unknownState(name.Text, suggest(c, c.states)))
	}
	return s
}

type declared interface {
	*ir.State | *ir.Var | *syntax.Function | *syntax.Define | *param.Parameter | operand
}

// suggest returns the names in m, for a hint. Comparing them is slow, so a role
// with very many errors or names gets fewer hints.
func suggest[V declared](c *checker, m map[string]V) []string {
	if len(m) > c.hints {
		return nil
	}
	c.hints -= len(m)
	return slices.Collect(maps.Keys(m))
}
