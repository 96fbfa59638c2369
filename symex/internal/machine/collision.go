package machine

// Two encryptions collide if their keys and nonces can be equal. To the solver any
// two atoms can be equal, so this file adds what cryptography promises: long random
// values do not repeat, and two results are equal only if one function made them
// from equal operands. agreement.go holds the exceptions for public keys. What is
// left to chance or to the network becomes facts for the solver.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// checkNonce reports a fault if two encryptions can use the same key and nonce.
func (m *Machine) checkNonce(p *path, first, second Encryption) {
	u := &unifier{Machine: m, path: p, done: map[atomPair]bool{}}
	if !u.words(first.Nonce, second.Nonce) {
		return
	}
	u.inKey = true
	if u.words(first.Key, second.Key) {
		m.fault(p, Fault{Kind: NonceReuse, Stmt: second.Stmt, Cause: first.Stmt, Value: second.Nonce, Wishes: u.wishes}, u.facts...)
	}
}

// A unifier gathers what it takes for two values to be equal. Each of its methods
// takes an earlier value and a later one, and reports false if they never are.
type unifier struct {
	*Machine
	path   *path
	inKey  bool // the values go into the key, and not the nonce
	facts  []*term.Fact
	wishes []*term.Fact      // not needed, but they make the witness plainer
	done   map[atomPair]bool // the pairs whose operands have been unified
}

type atomPair [2]*term.Atom

func (u *unifier) words(a, b term.Word) bool {
	if holds, decided := arith.Equal(a.Len(), b.Len()).Evident(); decided && !holds {
		return false
	}
	var chance term.Word // the bytes of b that can match those of a only by chance
	// Segments are paired from the front and then from the back, for as long as
	// their lengths are known.
	for range 2 {
		for len(a) > 0 && len(b) > 0 {
			gap := b[0].Len.Minus(a[0].Len)
			if !gap.Fixed() {
				break
			}
			n := a[0].Len.Add(min(gap.Const, 0))
			var s, t term.Segment
			s, a = take(a, n)
			t, b = take(b, n)
			if !u.segments(s, t) {
				return false
			}
			if u.matchByChance(s.Atom, t.Atom) {
				chance = append(chance, t)
			}
		}
		a = a.Reverse()
		b = b.Reverse()
	}
	u.equate(a, b)
	// Several short random pieces add up to a long one.
	least, _ := chance.SecretBytes().Bounds()
	return least < builtin.ShortestSecret
}

func (u *unifier) matchByChance(a, b *term.Atom) bool {
	random := a.Declared().Origin == builtin.Random && b.Declared().Origin == builtin.Random
	return random && a != b || b.Traits&term.Late != 0 && u.ideal(b)
}

// take cuts n bytes off the first segment of w, and returns them and the rest of w.
func take(w term.Word, n arith.Expr) (term.Segment, term.Word) {
	head, tail := w[0].Cut(n)
	if tail.Len.Is(0) {
		return head, w[1:]
	}
	return head, slices.Concat(term.Word{tail}, w[1:])
}

func (u *unifier) equate(a, b term.Word) {
	facts, _ := term.Equate(a, b)
	u.facts = append(u.facts, facts...)
}

// segments unifies two segments of one length.
func (u *unifier) segments(s, t term.Segment) bool {
	u.equate(term.Word{s}, term.Word{t})
	if !s.Unguessable() {
		return true
	}
	if operands := u.operandsFor(s, t); operands != nil {
		return slices.EqualFunc(s.Atom.Args, operands, u.words)
	}
	if operands := u.operandsFor(t, s); operands != nil {
		return slices.EqualFunc(operands, t.Atom.Args, u.words)
	}
	if isMask(s.Atom) || isMask(t.Atom) {
		return u.masks(s, t)
	}
	s = counterStart(s)
	t = counterStart(t)
	a := s.Atom
	b := t.Atom
	switch {
	case b.Traits&term.Late != 0 && (u.ideal(b) || b.Kind == term.Blurred):
		return false
	case u.ideal(a) && u.ideal(b):
		u.facts = append(u.facts, term.OneOf(arith.Equal(s.Off, t.Off)))
		return s.Reversed == t.Reversed && u.atoms(a, b)
	case u.ideal(a):
		return u.canCopy(b, s)
	case u.ideal(b):
		return u.canCopy(a, t)
	case u.inKey && isLoaded(a) && isLoaded(b):
		// Keys in different slots differ, as arguments with different names do.
		return a.Label == b.Label || u.flow.StoresAlike(a.Label, b.Label)
	}
	return true
}

// counterStart sees through a counter that started from an unguessable value.
func counterStart(s term.Segment) term.Segment {
	a := s.Atom
	if a.Kind == term.Number && len(a.Args) > 0 && len(a.Args[0]) == 1 {
		return a.Args[0][0]
	}
	return s
}

func isLoaded(a *term.Atom) bool { return a.Declared().Origin == builtin.Stored }

// ideal reports whether nobody can choose the bytes of a. The caller's arguments
// are taken to be so, and so is a key that a peer has sent encrypted.
func (u *unifier) ideal(a *term.Atom) bool {
	switch a.Declared().Origin {
	case builtin.Decrypted:
		return u.inKey && a.Traits&term.Secret != 0 && !u.underKnownKey(a)
	case builtin.Derived, builtin.Published, builtin.Encrypted:
		return a.Traits&term.Steered == 0
	case builtin.Random, builtin.SharedKey:
		return true
	default:
		return a.Op.Spec().Class == builtin.Argument
	}
}

func (u *unifier) underKnownKey(a *term.Atom) bool {
	return len(a.Args) > 0 && !u.isSecret(u.path, a.Operands(builtin.CipherKey))
}

// canCopy reports whether the bytes of a, which is not ideal, can be those of a segment that is.
func (u *unifier) canCopy(a *term.Atom, s term.Segment) bool {
	original := s.Atom
	switch {
	case a.Kind == term.Blurred:
		return true
	case isLoaded(a):
		// Another instance or thread stored it. Only a thread can have had our random bytes.
		return (original.Traits&term.Fresh == 0 || u.path.Spawned > 1) && !wentInto(a, original)
	case a.Traits&(term.Remote|term.Steered) == 0 || a.Kind == term.Number:
		return false
	case original.Traits&term.Secret == 0:
		return true
	}
	// The network can send back a secret that it may have seen, such as a challenge.
	private := len(term.Word{s}.Private()) > 0
	return !private && (original.Declared().Origin == builtin.Random || !u.inKey)
}

// atoms unifies two ideal atoms.
func (u *unifier) atoms(a, b *term.Atom) bool {
	pair := atomPair{a, b}
	switch {
	case a == b || u.done[pair]:
		return true
	case u.encapsulates(a, b) || u.encapsulates(b, a):
		return true
	case wentInto(a, b) || wentInto(b, a):
		return false
	case u.commute(a, b):
		return true
	case a.Op != b.Op || a.Result != b.Result || a.Label != b.Label:
		return false
	case a.Declared().Origin == builtin.Random || a.Scheme() == builtin.Encapsulation:
		return false
	}
	u.done[pair] = true
	binds := a.Declared().Binds
	for i := range min(len(a.Args), len(b.Args)) {
		operand := a.Op.Spec().Operand(i)
		if (binds == 0 || operand.Use.Is(binds)) && !u.operands(a.Op, operand, a.Args[i], b.Args[i]) {
			return false
		}
	}
	return true
}

// operands unifies what two calls of op were given for one parameter.
func (u *unifier) operands(op builtin.Op, param builtin.Param, a, b term.Word) bool {
	switch {
	case param.Normalisation != builtin.ManyEncodings || a.Same(b):
		return u.words(a, b)
	case param.Use == builtin.PrivateKey:
		return u.privateKeys(keyGeneration(op), a, b)
	}
	x, constantA := a.Constant()
	y, constantB := b.Constant()
	if constantA && constantB {
		return bytes.Equal(agreeWithSample(op, x), agreeWithSample(op, y))
	}
	return u.publicKeys(a, b)
}

// wentInto reports whether a was computed, in any number of steps, from part.
func wentInto(part, a *term.Atom) bool {
	seen := map[*term.Atom]bool{}
	for queue := a.Parts(); len(queue) > 0; queue = queue[1:] {
		next := queue[0]
		if next == part {
			return true
		}
		if !seen[next] {
			seen[next] = true
			queue = append(queue, next.Parts()...)
		}
	}
	return false
}
