package soundness

// The model's attacker. A variable that it must have needs nothing yet, as it can be any
// new value. Should a later step bind the variable, the demand is taken up again.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// A demand is a term that the attacker must have when it has seen only so many outputs.
type demand struct {
	*node
	seen int
	// within is the demand that this one serves, or nil.
	within *demand
}

func (d demand) of(n *node) demand { return demand{n, d.seen, &d} }

func (d demand) isCircular() bool {
	for outer := d.within; outer != nil; outer = outer.within {
		if equal(outer.node, d.node) {
			return true
		}
	}
	return false
}

// A source is a part of an output, with what the attacker needs to get at it.
type source struct {
	*node
	keys []*node
	// capsules holds the KEM ciphertexts that it lies in.
	capsules []*node
}

// sources returns the parts of the outputs that may be what d asks for.
func (s *search) sources(d demand) []source {
	var found []source
	var visit func(source)
	visit = func(at source) {
		n := at.resolve()
		sameBytes := n.bytes == nil || d.bytes == nil || bytes.Equal(n.bytes, d.bytes)
		if n == d.node || n.kind == application && sameHead(n, d.node) && sameBytes {
			found = append(found, source{n, at.keys, at.capsules})
		}
		switch {
		case n.kind == pair:
			visit(source{n.args[0], at.keys, at.capsules})
			visit(source{n.args[1], at.keys, at.capsules})
		case n.is(term.KEMCipher):
			visit(source{n.args[1], at.keys, append(slices.Clip(at.capsules), n)})
		case n.is(term.Prefixed), n.is(term.Masked):
			visit(source{n.args[0], at.keys, at.capsules})
		case n.kind == application:
			for _, shown := range s.shownBy(n) {
				visit(source{shown, slices.Concat(at.keys, n.args[:term.PlaintextArg]), at.capsules})
			}
		}
	}
	for _, out := range s.outputs[:d.seen] {
		visit(source{node: out})
	}
	return found
}

// shownBy returns the arguments of n that the theory gives to whoever has its key and nonce.
func (s *search) shownBy(n *node) []*node {
	var shown []*node
	telling := s.model.Telling[n.symbol]
	if n.is(term.Cipher) || telling.Is(builtin.Plaintext) {
		shown = append(shown, n.args[term.PlaintextArg])
	}
	if telling.Is(builtin.AssociatedData) {
		shown = append(shown, n.args[term.AssociatedDataArg])
	}
	return shown
}

// has reports whether d is met without a choice, so that no other way to meet it can be better.
func (s *search) has(d demand) bool {
	d.node = d.resolve()
	hasAll := func(nodes ...*node) bool {
		return !slices.ContainsFunc(nodes, func(n *node) bool { return !s.has(d.of(n)) })
	}
	switch {
	case d.kind == constant:
		return true
	case d.kind == variable:
		return d.sort == term.Public || slices.ContainsFunc(s.open, func(o demand) bool { return o.resolve() == d.node && o.seen <= d.seen })
	case d.kind == pair:
		return hasAll(d.args...)
	case s.spend() || d.isCircular():
		return false
	}
	for _, from := range s.sources(d) {
		if len(from.capsules) == 0 && equal(from.node, d.node) && hasAll(from.keys...) {
			return true
		}
	}
	return slices.ContainsFunc(recipes(d.node), func(parts []*node) bool { return hasAll(parts...) })
}

// recipes returns the lists of terms from which anyone can make n.
func recipes(n *node) [][]*node {
	if n.kind == name {
		return nil
	}
	if !n.is(term.Exp) {
		return [][]*node{n.args}
	}
	var all [][]*node
	base, exponents := n.factors()
	for i, e := range exponents {
		all = append(all, []*node{e, power(base, without(exponents, i)...)})
	}
	return all
}

// derive tries each way to meet d.
func (s *search) derive(d demand, then goal) bool {
	d.node = d.resolve()
	switch {
	case s.has(d):
		return then()
	case s.spend():
		return true
	case d.kind == variable:
		return s.leaveOpen(d, then)
	case d.isCircular():
		return false
	}
	for _, from := range s.sources(d) {
		unlock := func() bool { return s.unlock(d, from.keys, from.capsules, then) }
		if s.unify(d.node, from.node, unlock) {
			return true
		}
	}
	for _, parts := range recipes(d.node) {
		if s.deriveAll(d, parts, then) {
			return true
		}
	}
	return s.useOwnSecret(d, then)
}

func (s *search) deriveAll(d demand, parts []*node, then goal) bool {
	if len(parts) == 0 {
		return then()
	}
	return s.derive(d.of(parts[0]), func() bool { return s.deriveAll(d, parts[1:], then) })
}

// unlock gets the keys, and the private key for each capsule.
func (s *search) unlock(d demand, keys, capsules []*node, then goal) bool {
	if len(capsules) == 0 {
		return s.deriveAll(d, keys, then)
	}
	private := newVariable("own_key")
	return s.unify(capsules[0].args[0], kemKey(capsules[0], private), func() bool {
		return s.unlock(d, append(slices.Clip(keys), private), capsules[1:], then)
	})
}

// useOwnSecret meets d by making a share or a capsule within it one of the attacker's own.
func (s *search) useOwnSecret(d demand, then goal) bool {
	own := newVariable("own_secret")
	again := func() bool { return s.derive(d, then) }
	if d.is(term.KEMSecret) {
		return s.decapsulate(d.node, own, again)
	}
	base, exponents := d.factors()
	return len(exponents) > 0 && base.isFree() && bind(base, power(basePoint, own), func() bool {
		return s.deriveAll(d, []*node{own, power(basePoint, exponents...)}, then)
	})
}

func (s *search) leaveOpen(d demand, then goal) bool {
	before := s.open
	s.open = append(slices.Clip(before), demand{node: d.node, seen: d.seen})
	over := then()
	s.open = before
	return over
}

// resume meets the open demands whose variables have been bound.
func (s *search) resume(then goal) bool {
	i := slices.IndexFunc(s.open, func(d demand) bool { return d.resolve().kind != variable })
	if i < 0 {
		return then()
	}
	before := s.open
	s.open = slices.Concat(before[:i], before[i+1:])
	s.stuck("the attacker cannot make %s", before[i].node)
	over := s.derive(before[i], func() bool { return s.resume(then) })
	s.open = before
	return over
}
