package soundness

import (
	"fmt"
	"slices"
	"strings"

	"autotam/translator/internal/term"
)

// A node is a term as the prover has it. It has no size and no marks, and a tuple is
// pairs that nest to the right.
type node struct {
	kind   nodeKind
	label  string      // of a name or a variable; the bytes of a constant
	sort   term.Kind   // of a variable
	symbol term.Symbol // of an application
	args   []*node
	// bytes is its value in the real run, or nil. It only guides the search.
	bytes []byte
	bound *node // what a variable stands for
}

type nodeKind uint8

const (
	variable nodeKind = iota
	name              // a random value
	constant
	pair
	application
)

var basePoint = newConstant(append([]byte{9}, make([]byte, 31)...))

func newConstant(b []byte) *node { return &node{kind: constant, label: string(b), bytes: b} }

func newVariable(label string) *node { return &node{kind: variable, label: label, sort: term.Message} }

func apply(symbol term.Symbol, args ...*node) *node {
	return &node{kind: application, symbol: symbol, args: args}
}

func (n *node) is(f term.Func) bool { return n.kind == application && n.symbol.Func == f }

func (n *node) isFree() bool { return n.kind == variable && n.sort == term.Message }

func sameHead(a, b *node) bool {
	return a.kind == b.kind && (a.kind == pair || a.kind == application && a.symbol == b.symbol)
}

// resolve returns what n stands for, with a genuine capsule opened.
func (n *node) resolve() *node {
	for n.bound != nil {
		n = n.bound
	}
	if n.is(term.KEMSecret) {
		if capsule := n.args[1].resolve(); capsule.is(term.KEMCipher) && equal(capsule.args[0], kemKey(n, n.args[0])) {
			return capsule.args[1].resolve()
		}
	}
	return n
}

// kemKey returns the public half of private, in the KEM that a symbol of other belongs to.
func kemKey(other, private *node) *node {
	return apply(term.Symbol{Func: term.KEMKey, Op: other.symbol.Op.Spec().Partner}, private)
}

// capsule returns the ciphertext from which the decapsulation n gets seed.
func (n *node) capsule(seed *node) *node {
	key := kemKey(n, n.args[0])
	return apply(term.Symbol{Func: term.KEMCipher, Op: key.symbol.Op.Spec().Partner}, key, seed)
}

// factors returns the base of n that is no power itself, and all the exponents.
func (n *node) factors() (base *node, exponents []*node) {
	for base = n.resolve(); base.is(term.Exp); base = base.args[0].resolve() {
		exponents = append(exponents, base.args[1])
	}
	return base, exponents
}

func power(base *node, exponents ...*node) *node {
	for _, e := range exponents {
		base = apply(term.Power, base, e)
	}
	return base
}

func without(nodes []*node, i int) []*node { return slices.Concat(nodes[:i], nodes[i+1:]) }

// equal reports whether a and b are the same term, whatever their variables stand for.
func equal(a, b *node) bool {
	a = a.resolve()
	b = b.resolve()
	switch {
	case a == b:
		return true
	case a.kind == constant && b.kind == constant:
		return a.label == b.label
	case !sameHead(a, b):
		return false
	case !a.is(term.Exp):
		return allEqual(a.args, b.args)
	}
	baseA, left := a.factors()
	baseB, right := b.factors()
	for _, e := range left {
		i := slices.IndexFunc(right, func(f *node) bool { return equal(e, f) })
		if i < 0 {
			return false
		}
		right = without(right, i)
	}
	return len(right) == 0 && equal(baseA, baseB)
}

func allEqual(as, bs []*node) bool { return slices.EqualFunc(as, bs, equal) }

func (n *node) holds(v *node) bool {
	n = n.resolve()
	return n == v || slices.ContainsFunc(n.args, func(arg *node) bool { return arg.holds(v) })
}

func (n *node) String() string {
	n = n.resolve()
	switch n.kind {
	case variable:
		return n.label
	case name:
		return "~" + n.label
	case constant:
		return fmt.Sprintf("'%x'", n.label)
	case pair:
		return "<" + list(n.args) + ">"
	default:
		return fmt.Sprintf("%s(%s)", n.symbol, list(n.args))
	}
}

func list(nodes []*node) string {
	items := make([]string, len(nodes))
	for i, n := range nodes {
		items[i] = n.String()
	}
	return strings.Join(items, ", ")
}
