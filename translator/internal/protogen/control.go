package protogen

// Tests, branches, threads, and what a host keeps.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
)

// condition returns a test for the receiver, on values that both sides have.
func (g *generator) condition(s *builtin.Spec) statement {
	var in []*value
	for i, p := range operands(s) {
		switch {
		case i > 0:
			in = append(in, g.ship(g.lookalike(in[0])))
		case len(operands(s)) > 1 && g.chance(50):
			in = append(in, g.ship(g.widened(g.sizes[0], false)))
		case g.chance(50):
			in = append(in, g.field(p))
		default:
			in = append(in, g.operand(p, true))
		}
	}
	args := g.spellAll(g.receiver, s, in)
	if len(in) > 0 {
		args = append(args, fmt.Sprint(in[0].size.Max))
	}
	return g.statement(s, nil, args...)
}

// field returns a field of the present frame that will do for p, one of open size if it can.
func (g *generator) field(p builtin.Param) *value {
	for _, v := range g.frame.fields {
		if !v.size.Fixed() && v.size.Meet(p.Size) == v.size && slices.Contains(g.values, v) {
			return v
		}
	}
	return g.ship(g.fresh(p.Size))
}

func (g *generator) test(s *builtin.Spec) {
	stmt := g.condition(s)
	g.checks = append(g.checks, func() {
		if g.chance(60) {
			g.receiver.advance()
		}
		g.receiver.do(stmt)
	})
}

// branch gives the receiver a variable whose value depends on a test.
func (g *generator) branch(s *builtin.Spec) {
	stmt := g.condition(s)
	first := g.operand(anyData, true)
	second := g.ship(g.lookalike(first))
	v := g.newValue("either", first.size.Join(second.size), g.sides(true)...)
	v.secret = first.secret
	g.sender.do(assign(v.name, first.name))
	g.then(g.receiver, func() {
		g.receiver.either([]statement{stmt, assign(v.name, first.name)}, []statement{assign(v.name, second.name)})
	})
}

// act has the receiver run a builtin that has no result.
func (g *generator) act(s *builtin.Spec) {
	var args []string
	for _, p := range operands(s) {
		args = append(args, g.operand(p, true).name)
	}
	g.then(g.receiver, func() { g.receiver.output(0, g.statement(s, nil, args...)) })
}

// fork starts a second thread in one role. One of the two goes on, and the other idles.
func (g *generator) fork() {
	r := pick(g, g.sender, g.receiver)
	childGoesOn := g.chance(50)
	g.then(r, func() {
		r.advance()
		forking := r.at
		idle := r.idle()
		next := r.newState()
		child := idle
		parent := next
		if childGoesOn {
			child = next
			parent = idle
		}
		forking.output = []statement{{call: "Fork(" + child.name + ")"}}
		r.close(parent)
		r.moveTo(next)
		r.waits = nil // no loop may fork again
	})
}

// store has one role keep a value, and then take it back or let another instance tell it.
func (g *generator) store() {
	r := pick(g, g.sender, g.sender, g.receiver)
	var mayBeTooShort *value
	if r == g.sender && g.chance(70) {
		mayBeTooShort = g.packet(builtin.UserRecv.Spec(), builtin.Size{Max: g.sizes[0]})
	}
	v := g.operand(builtin.Param{Size: builtin.Exactly(g.sizes[0])}, r == g.receiver)
	if g.chance(70) {
		v = g.newValue("x", v.size, r)
		g.do(r, g.statement(builtin.GenSecret.Spec(), []*value{v}, fmt.Sprint(v.size.Min)))
		g.then(r, func() { r.advance() })
	}
	g.do(r, g.statement(builtin.Store.Spec(), nil, v.name))
	if mayBeTooShort != nil {
		known := len(g.values)
		g.cut(r, mayBeTooShort)
		g.values = slices.DeleteFunc(g.values[:known], func(v *value) bool { return v == mayBeTooShort })
	}
	if g.chance(25) {
		g.do(r, g.statement(builtin.Load.Spec(), []*value{v}, fmt.Sprint(v.size.Min)))
		return
	}
	old := &value{name: g.newName("old")}
	load := g.statement(builtin.Load.Spec(), []*value{old}, fmt.Sprint(v.size.Min))
	g.exits = append(g.exits, func() {
		tell := r.newState()
		tell.output = []statement{g.statement(builtin.Send.Spec(), nil, old.name)}
		link(r.states[0], tell, load)
		link(tell, r.idle())
	})
}
