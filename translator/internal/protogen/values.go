package protogen

import (
	"fmt"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
)

// A value is a variable. If both roles have it, they mean the same bytes by it.
type value struct {
	name       string
	size       builtin.Size
	holders    []*role
	literal    bool
	configured bool // it is an argument
	// secret means that it is made from a secret, and has not been shipped as it is.
	secret bool
}

func (v *value) heldBy(r *role) bool { return slices.Contains(v.holders, r) }

func (v *value) shared() bool { return len(v.holders) == 2 }

func names(values []*value) []string {
	var all []string
	for _, v := range values {
		all = append(all, v.name)
	}
	return all
}

func sizeOf(values []*value) builtin.Size {
	var size builtin.Size
	for _, v := range values {
		size = size.Plus(v.size)
	}
	return size
}

func anySecret(values []*value) bool {
	return slices.ContainsFunc(values, func(v *value) bool { return v.secret })
}

func join(parts ...string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return "concat(" + strings.Join(parts, ", ") + ")"
}

func (g *generator) newName(prefix string) string {
	g.names++
	return fmt.Sprint(prefix, g.names)
}

func (g *generator) newValue(prefix string, size builtin.Size, holders ...*role) *value {
	v := &value{name: g.newName(prefix), size: size, holders: holders}
	g.values = append(g.values, v)
	return v
}

// isLarge reports whether the protocol should grow no further than it must.
func (g *generator) isLarge() bool { return len(g.values) > 20 }

// sides returns the sender, and the receiver too if both is set.
func (g *generator) sides(both bool) []*role {
	if both {
		return []*role{g.sender, g.receiver}
	}
	return []*role{g.sender}
}

// canShip reports whether the receiver has v, or could find it in the present frame.
func (g *generator) canShip(v *value) bool {
	return v.shared() || v.size.Fixed() || sizeOf(g.frame.fields).Fixed()
}

// ship makes a value of the sender's a field of the present frame.
func (g *generator) ship(v *value) *value {
	if !v.shared() && g.canShip(v) {
		g.frame.fields = append(g.frame.fields, v)
		v.holders = g.sides(true)
		v.secret = false
	}
	return v
}

// recent returns a value that has a property, most often one of the latest, or nil.
func (g *generator) recent(has func(*value) bool) *value {
	var found *value
	for _, v := range slices.Backward(g.values) {
		if !has(v) {
			continue
		}
		found = v
		if g.chance(50) {
			break
		}
	}
	return found
}

// someSize returns one of the protocol's sizes if it is allowed, and else one that is.
func (g *generator) someSize(allowed builtin.Size) int {
	return min(max(pick(g, g.sizes...), allowed.Min), allowed.Max)
}

// fillers is the number of constants of each size. There are few, so that they often meet.
const fillers = 3

// constant returns an expression of n bytes.
func (g *generator) constant(n int) string {
	all := [fillers]string{fmt.Sprintf("Constant(0, %d)", n), fmt.Sprintf("Constant(1, %d)", n), "'" + strings.Repeat("k", n) + "'"}
	if g.chance(85) {
		return all[g.filler]
	}
	return pick(g, all[:]...)
}

// literal returns a constant of the sender's. If both is set, the receiver spells it out too.
func (g *generator) literal(n int, both bool) *value {
	v := g.newValue("c", builtin.Exactly(n), g.sides(both)...)
	v.literal = true
	s := assign(v.name, g.constant(n))
	for _, r := range v.holders {
		g.do(r, s)
	}
	return v
}

// fresh returns a new value of the sender's, of an allowed size.
func (g *generator) fresh(allowed builtin.Size) *value {
	n := g.someSize(allowed)
	switch {
	case allowed.Min == 0 && sizeOf(g.frame.fields).Fixed() && g.chance(g.openSize):
		return g.packet(builtin.UserRecv.Spec(), builtin.Size{Max: max(n, pick(g, 2, 24, 80))})
	case g.chance(10):
		return g.packet(builtin.UserRecv.Spec(), builtin.Exactly(n))
	case g.chance(15):
		return g.literal(n, g.chance(70))
	}
	return g.source(pick(g, builtin.GenSecret, builtin.Arg).Spec(), n)
}

// operand returns a value of the sender's for p. If both is set, the receiver has it too.
func (g *generator) operand(p builtin.Param, both bool) *value {
	g.depth++
	defer func() { g.depth-- }()
	fits := func(v *value) bool {
		return v.heldBy(g.sender) && v.size.Meet(p.Size) == v.size && (!both || g.canShip(v))
	}
	isKey := p.Use.Is(builtin.CipherKey|builtin.MACKey|builtin.PrivateKey) && !g.chance(g.foreignKey)
	v := g.recent(func(v *value) bool { return fits(v) && (!isKey || v.secret && (!both || v.shared())) })
	use := p.Use
	if use == builtin.MACKey {
		use = builtin.Data
	}
	again := g.latest[use]
	switch {
	case g.depth < 2 && again != nil && fits(again) && (!isKey || again.secret) && g.chance(g.repetition):
		v = again
	case g.depth < 2 && p.Size.Max > 64 && !g.isLarge() && g.chance(g.nesting):
		v = g.joined(p, both)
	case v != nil && isKey && g.chance(60):
	case v != nil && g.chance(g.sharing) && (p.Use != builtin.Nonce || g.chance(30)):
	case isKey:
		v = g.source(builtin.ArgSecret.Spec(), max(16, g.someSize(p.Size)))
	case p.Use == builtin.Nonce && g.chance(35):
		v = g.literal(p.Size.Min, g.chance(70))
	case p.Size.Fixed() && p.Size.Min > 8 && g.chance(40):
		v = g.widened(p.Size.Min, both)
	default:
		v = g.fresh(p.Size)
	}
	if both || p.Use == builtin.Nonce && g.chance(70) {
		g.ship(v)
	}
	if g.depth < 2 {
		g.latest[use] = v
	}
	return v
}

// disguised returns v, or what all who have v make of it with a builtin that rearranges it.
func (g *generator) disguised(v *value, allowed builtin.Size) *value {
	i := slices.IndexFunc(g.builtins, func(s *builtin.Spec) bool { return rearranges(s) && suits(s, v, allowed) })
	if i < 0 || !g.chance(g.disguise) || mindsSizes(g.builtins[i]) && v.size.Fixed() && g.chance(85) {
		return v
	}
	s := g.builtins[i]
	result := g.newValue("d", resultSize(s, nil, 0, v), v.holders...)
	result.secret = v.secret
	for _, r := range v.holders {
		g.do(r, g.statement(s, []*value{result}, v.name))
	}
	return result
}

// suits reports whether the unary builtin s takes v, and may give an allowed size. One that
// can fail does arithmetic, which the translator refuses on a secret.
func suits(s *builtin.Spec, v *value, allowed builtin.Size) bool {
	return (!s.MayFail || !v.secret) && v.size.Meet(s.Params[0].Size) == v.size && !resultSize(s, nil, 0, v).Meet(allowed).Empty()
}

// joined returns a new value of several parts, the first of which would do for p.
func (g *generator) joined(p builtin.Param, both bool) *value {
	parts := []*value{g.operand(p, both)}
	for range 1 + g.IntN(2) {
		parts = append(parts, g.operand(anyData, both))
	}
	return g.concat(parts, both)
}

var anyData = builtin.Param{Size: builtin.AnySize, Traits: builtin.Traits{Use: builtin.Data}}

func (g *generator) concat(parts []*value, both bool) *value {
	label := []string{}
	size := sizeOf(parts)
	if g.chance(g.label) {
		n := pick(g, 1, 4, g.sizes[0])
		text := g.constant(n)
		if g.uniqueLabels {
			text = fmt.Sprintf("Constant(%d, %d)", len(g.values)%256, n)
		}
		label = append(label, text)
		size = size.Plus(builtin.Exactly(n))
	}
	v := g.newValue("j", size, g.sides(both)...)
	v.secret = anySecret(parts)
	for _, r := range v.holders {
		written := slices.Clone(label)
		for _, part := range parts {
			written = append(written, g.spell(r, part, builtin.AnySize))
		}
		g.do(r, assign(v.name, join(written...)))
	}
	return v
}

// widened returns a value of n bytes that is a shorter one and a constant.
func (g *generator) widened(n int, both bool) *value {
	size := builtin.Exactly(min(pick(g, 8, 32), n/2))
	var short *value
	if g.chance(50) {
		short = g.source(builtin.Arg.Spec(), size.Min)
	} else {
		short = g.operand(builtin.Param{Size: size}, both)
	}
	if both {
		g.ship(short)
	}
	v := g.newValue("w", builtin.Exactly(n), g.sides(both)...)
	filler := g.constant(n - size.Min)
	s := assign(v.name, pick(g, join(filler, short.name), join(short.name, filler)))
	for _, r := range v.holders {
		g.do(r, s)
	}
	return v
}

// lookalike returns a value of the sender's that has the size of v, and perhaps another form.
func (g *generator) lookalike(v *value) *value {
	old := g.recent(func(w *value) bool { return w != v && w.heldBy(g.sender) && w.size == v.size })
	switch n := v.size.Max; {
	case old != nil && g.chance(25):
		return old
	case n >= 8 && g.chance(25):
		return g.widened(n, false)
	case g.chance(70):
		return g.literal(n, g.chance(20))
	default:
		return g.fresh(builtin.Exactly(n))
	}
}

// spell returns how r writes v where the allowed sizes are wanted. That is its name,
// unless r slips.
func (g *generator) spell(r *role, v *value, allowed builtin.Size) string {
	if !g.chance(g.slip) {
		return v.name
	}
	var slips []string
	for _, s := range g.builtins {
		if isUnary(s) && suits(s, v, allowed) {
			call := s.Name + "(" + v.name + ")"
			slips = append(slips, call, call, call, call)
		}
	}
	n := pick(g, 1, g.sizes[0])
	if allowed.Has(v.size.Max + n) {
		slips = append(slips, join(v.name, fmt.Sprintf("Constant(0, %d)", n)))
	}
	other := g.recent(func(w *value) bool { return w != v && w.shared() && w.size == v.size && g.precedes(w, v) })
	if other != nil && r == g.receiver {
		slips = append(slips, other.name)
	}
	if r == g.receiver && v.size.Max <= 64 {
		slips = append(slips, g.constant(v.size.Max))
	}
	if len(slips) == 0 {
		return v.name
	}
	return pick(g, slips...)
}

func (g *generator) precedes(a, b *value) bool {
	return slices.Index(g.values, a) < slices.Index(g.values, b)
}

// resultSize returns the sizes of a result. Where the table leaves them open, it tries
// the builtin on the shortest and the longest operands.
func resultSize(s *builtin.Spec, ints []int, result int, operands ...*value) builtin.Size {
	if declared := s.Result(result).Size; declared.Fixed() {
		return declared
	}
	var shortest, longest [][]byte
	for _, v := range operands {
		shortest = append(shortest, make([]byte, v.size.Min))
		longest = append(longest, make([]byte, v.size.Max))
	}
	stmt := &ir.Stmt{Op: s.Op, Ints: ints}
	least, ok := reference.Eval(stmt, shortest...)
	most, _ := reference.Eval(stmt, longest...)
	if !ok || most == nil {
		return sizeOf(operands).Plus(builtin.Size{Max: 15}) // it asks the host, as Pad16MTU does
	}
	return builtin.Size{Min: len(least[result]), Max: len(most[result])}
}
