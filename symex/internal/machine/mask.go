package machine

// Exclusive or. Its result is an atom, like a hash. But it shows each operand to whoever has
// the other, and two results can be equal although their operands differ.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

func mask(c *call, p *path) {
	length := c.args[0].Len()
	same, different := c.test(p, arith.Equal(length, c.args[1].Len()))
	c.fail(different)
	if same == nil {
		return
	}
	if c.args[0].Same(c.args[1]) {
		c.pass(same, term.ZeroBytes(length))
		return
	}
	a := term.Atom{Kind: term.Applied, Op: c.Op, Args: c.args}
	a.Traits = slices.Concat(c.args...).Traits() &^ term.Steered
	a.Private = c.unmasked(same, &a).Private()
	if a.Traits&(term.Secret|term.Late) == 0 && slices.ContainsFunc(slices.Concat(c.args...), isChosen) {
		a.Traits |= term.Steered
	}
	c.pass(same, c.atom(0, a, length))
}

func isMask(a *term.Atom) bool { return a.Scheme() == builtin.Masking }

// unmasked returns the operand of a that a stranger can work out from it, or nil.
func (m *Machine) unmasked(p *path, a *term.Atom) term.Word {
	for i, operand := range a.Args {
		if !m.isSecret(p, operand) {
			return a.Args[1-i]
		}
	}
	return nil
}

// summands returns two words whose exclusive or is s, or nil if they are not known.
func summands(s term.Segment) []term.Word {
	a := s.Atom
	switch {
	case !isMask(a):
		return []term.Word{{s}, term.ZeroBytes(s.Len)}
	case len(a.Args) == 0 || s.Reversed || !s.Len.Same(a.Args[0].Len()):
		return nil
	}
	return a.Args
}

// masks unifies two segments, of which one at least is an exclusive or.
func (u *unifier) masks(s, t term.Segment) bool {
	left := summands(s)
	right := summands(t)
	for i, x := range left {
		for j, y := range right {
			if (comparer{}).words(x, y) {
				return u.words(left[1-i], right[1-j])
			}
		}
	}
	// Values that anyone knows cannot make up for the difference between two secrets.
	i := u.loneSecret(left)
	j := u.loneSecret(right)
	if i < 0 || j < 0 {
		return true
	}
	return u.words(left[i], right[j]) && u.words(left[1-i], right[1-j])
}

// loneSecret returns which of two summands is a secret that nobody can choose, if the other is no secret. Else it returns -1.
func (u *unifier) loneSecret(summands []term.Word) int {
	for i, w := range summands {
		if len(w) == 1 && !isMask(w[0].Atom) && u.ideal(w[0].Atom) && u.isSecret(u.path, w) && !summands[1-i].Has(term.Secret) {
			return i
		}
	}
	return -1
}
