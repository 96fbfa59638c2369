package check

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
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
			c.declareFunction(d)
		case *syntax.Define:
			if first, twice := c.defines[d.Name.Text]; twice {
				c.report(d.Name.Pos, definedTwice("definition", d.Name.Text, first.Name.Pos))
			} else if d.Name.Text != "" {
				c.defines[d.Name.Text] = d
			}
		}
	}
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
	*ir.State | *ir.Var | *syntax.Function | *syntax.Define | operand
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
