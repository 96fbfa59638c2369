package protogen

// The builtins that parameters decide.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
)

// schema is what each role declares. Runs have the defaults, and the model knows only the bounds.
const schema = `Parameter GAP = Integer(0, 9) default 3
Parameter TYPES = Range(0, 255) default '7-200'
Parameter DECOY = Template(40) default '<b 0x07><r 8><t>'
`

func takesParameter(s *builtin.Spec) bool {
	return slices.ContainsFunc(s.Params, func(p builtin.Param) bool { return p.Kind >= builtin.Amount })
}

// useParameter adds a use of such a builtin to the present message.
func (g *generator) useParameter(s *builtin.Spec) {
	switch s.Op {
	case builtin.Skip:
		g.skip()
	case builtin.RandomBytes:
		size := pick(g, builtin.Exactly(g.sizes[0]), builtin.Size{Max: g.sizes[0]})
		g.maybeShip(g.draw(size, fmt.Sprintf("%s(Range(%d, %d))", s.Name, size.Min, size.Max)))
	case builtin.RandomInRange, builtin.RequireInRange:
		width := pick(g, 1, 4)
		n := g.ship(g.draw(builtin.Exactly(width), fmt.Sprintf("%s(TYPES, %d)", builtin.RandomInRange, width)))
		g.do(g.receiver, g.statement(builtin.RequireInRange.Spec(), nil, n.name, pick(g, "TYPES", "Range(1, 255)")))
	case builtin.SendRandom:
		g.sender.output(0, g.statement(s, nil, "Range(1, 2)", "GAP"))
	default:
		g.sender.output(0, g.statement(s, nil, "DECOY"))
	}
}

func (g *generator) draw(size builtin.Size, call string) *value {
	v := g.newValue("drawn", size, g.sender)
	g.do(g.sender, assign(v.name, call))
	return v
}

// skip has both sides drop the front of a value. Mostly the message also gets a prefix.
func (g *generator) skip() {
	g.hasPrefix = g.chance(70)
	whole := g.operand(builtin.Param{Size: builtin.Size{Min: 2, Max: builtin.MaxValue}}, true)
	n := pick(g, 1, whole.size.Min/2)
	rest := g.newValue("rest", whole.size.Plus(builtin.Exactly(-n)), g.sides(true)...)
	rest.secret = whole.secret
	for _, r := range rest.holders {
		g.do(r, g.statement(builtin.Skip.Spec(), []*value{rest}, whole.name, fmt.Sprint(n)))
	}
}

// withPrefix returns the datagram for a message, and has read take the prefix off first.
func (g *generator) withPrefix(message *value, read func()) (datagram *value, readAll func()) {
	const longest = 9
	datagram = &value{name: g.newName("d"), size: message.size.Plus(builtin.Size{Max: longest})}
	g.sender.do(assign(datagram.name, join(builtin.RandomBytes.String()+"(GAP)", message.name)))
	return datagram, func() {
		g.receiver.do(g.statement(builtin.Skip.Spec(), []*value{message}, datagram.name, "GAP"))
		read()
	}
}
