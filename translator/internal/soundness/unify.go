package soundness

import "autotam/translator/internal/term"

// A goal is the rest of a search. It reports whether the search is over. Whatever calls a
// goal undoes its own choices afterwards, so that the next alternative starts clean.
type goal func() (over bool)

// unify tries each way to make a and b the same term.
func (s *search) unify(a, b *node, then goal) bool {
	if s.spend() {
		return true
	}
	a = a.resolve()
	b = b.resolve()
	switch {
	case equal(a, b):
		return then()
	case accepts(a, b):
		return bind(a, b, then)
	case accepts(b, a):
		return bind(b, a, then)
	case a.is(term.Exp) && b.is(term.Exp):
		return s.unifyPowers(a, b, then)
	}
	return sameHead(a, b) && s.unifyAll(a.args, b.args, then) || s.decapsulate(a, b, then) || s.decapsulate(b, a, then)
}

func (s *search) unifyAll(as, bs []*node, then goal) bool {
	if len(as) == 0 {
		return then()
	}
	return s.unify(as[0], bs[0], func() bool { return s.unifyAll(as[1:], bs[1:], then) })
}

// accepts reports whether v is a variable of a sort that can stand for n.
func accepts(v, n *node) bool {
	switch {
	case v.kind != variable:
		return false
	case v.isFree():
		return !n.holds(v)
	case n.kind == variable:
		return n.sort == v.sort
	case v.sort == term.Fresh:
		return n.kind == name
	}
	return n.kind == constant
}

func bind(v, n *node, then goal) bool {
	v.bound = n
	over := then()
	v.bound = nil
	return over
}

// unifyPowers finds one exponent of a in b, or within the base of b.
func (s *search) unifyPowers(a, b *node, then goal) bool {
	baseA, left := a.factors()
	baseB, right := b.factors()
	restA := power(baseA, left[1:]...)
	for i, e := range right {
		rest := func() bool { return s.unify(restA, power(baseB, without(right, i)...), then) }
		if s.unify(left[0], e, rest) {
			return true
		}
	}
	if !baseB.isFree() || a.holds(baseB) {
		return false
	}
	root := newVariable("root")
	return bind(baseB, power(root, left[0]), func() bool { return s.unify(restA, power(root, right...), then) })
}

// decapsulate makes n the same as seed by making its capsule a genuine one.
func (s *search) decapsulate(n, seed *node, then goal) bool {
	return n.is(term.KEMSecret) && s.unify(n.args[1], n.capsule(seed), then)
}
