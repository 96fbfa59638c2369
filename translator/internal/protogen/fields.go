package protogen

// Pieces of digests, exclusive or, lengths and names.

import (
	"fmt"

	"autotam/dsl/builtin"
)

// truncate has all who hold a digest cut it, and returns one piece. Now and then the other is sent.
func (g *generator) truncate(digest *value) *value {
	n := pick(g, digest.size.Min/2, digest.size.Min/2, 12, 4)
	pieces := []*value{
		g.newValue("front", builtin.Exactly(n), digest.holders...),
		g.newValue("back", builtin.Exactly(digest.size.Min-n), digest.holders...),
	}
	for _, r := range digest.holders {
		g.do(r, g.statement(builtin.Split.Spec(), pieces, digest.name, fmt.Sprint(n)))
	}
	pieces[0].secret = digest.secret
	pieces[1].secret = digest.secret
	if digest.shared() && g.chance(30) {
		g.confirm(pieces[1])
	}
	return pieces[0]
}

// mask has both sides take the exclusive or of a key and a value of that size.
func (g *generator) mask(s *builtin.Spec) {
	size := builtin.Exactly(pick(g, 16, 32))
	key := g.operand(builtin.Param{Size: size, Traits: builtin.Traits{Use: builtin.MACKey}}, true)
	other := g.operand(builtin.Param{Size: size}, true)
	in := []*value{key, other}
	g.Shuffle(len(in), func(i, j int) { in[i], in[j] = in[j], in[i] })
	v := g.newValue("masked", size, g.sides(true)...)
	v.secret = key.secret
	for _, r := range v.holders {
		g.do(r, g.statement(s, []*value{v}, g.spell(r, in[0], size), g.spell(r, in[1], size)))
	}
	if g.chance(30) {
		g.confirm(v)
	}
}

// prefix ships two bundles of fields as one, with a length before the first.
func (g *generator) prefix() {
	if !sizeOf(g.frame.fields).Fixed() {
		return
	}
	fill := func() { g.ship(g.operand(anyData, false)) }
	first, readFirst := g.bundle(fill)
	rest, readRest := g.bundle(fill)
	width := pick(g, 2, 3)
	whole := g.newValue("fields", first.size.Plus(rest.size).Plus(builtin.Exactly(width)), g.sender)
	g.do(g.sender, assign(whole.name, join(fmt.Sprintf("%s(%s, %d)", builtin.Prefixed, first.name, width), rest.name)))
	g.ship(whole)
	g.do(g.receiver, g.statement(builtin.SplitPrefixed.Spec(), []*value{first, rest}, whole.name, fmt.Sprint(width)))
	g.then(g.receiver, readFirst)
	g.then(g.receiver, readRest)
}

// lookUpByName gives both sides the key for a name.
func (g *generator) lookUpByName(s *builtin.Spec) {
	name := g.operand(anyData, true)
	const size = 32
	key := g.newValue("named", builtin.Exactly(size), g.sides(true)...)
	key.secret = true
	for _, r := range key.holders {
		g.do(r, g.statement(s, []*value{key}, g.spell(r, name, builtin.AnySize), fmt.Sprint(size)))
	}
}
