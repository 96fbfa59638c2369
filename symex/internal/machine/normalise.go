package machine

// Where different operands have one effect: an HMAC's key, and a private key of
// which some bits are ignored.

import (
	"bytes"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A normalForm is the arguments that a builtin really works on, on one path.
type normalForm struct {
	path *path
	args []term.Word
}

// blockKey returns the index of the operand that is a BlockKey, or -1.
func (c *call) blockKey() int {
	for i := range c.In {
		if c.spec.Operand(i).Normalisation == builtin.BlockKey {
			return i
		}
	}
	return -1
}

func (c *call) fitsBlock(key term.Word) arith.Constraint {
	return arith.AtMost(key.Len(), arith.Int(c.spec.Block))
}

// normalise brings a BlockKey to the size of a block, as the builtin does. Keys
// that have one effect, such as a long key and its hash, then give one atom.
func (c *call) normalise(p *path, args []term.Word) []normalForm {
	i := c.blockKey()
	if i < 0 {
		return []normalForm{{p, args}}
	}
	block := arith.Int(c.spec.Block)
	withKey := func(q *path, key term.Word) normalForm {
		padded := slices.Clone(args)
		padded[i] = term.Join(key, term.ZeroBytes(block.Minus(key.Len())))
		return normalForm{q, padded}
	}
	var forms []normalForm
	short, long := c.test(p, c.fitsBlock(args[i]))
	if short != nil {
		forms = append(forms, withKey(short, args[i]))
	}
	if long != nil {
		forms = append(forms, withKey(long, c.hash(long, c.spec.Partner, args[i])))
	}
	return forms
}

// hash returns what a call of the digest op on w would.
func (m *Machine) hash(p *path, op builtin.Op, w term.Word) term.Word {
	if value, constant := w.Constant(); constant {
		digest := evaluateOp(op, value)
		m.noteDigest(op, [][]byte{value}, digest)
		return term.Bytes(digest)
	}
	return m.applyTo(p, op, w)
}

// applyTo returns the atom for a call of op, which takes one operand and has a result of fixed size.
func (m *Machine) applyTo(p *path, op builtin.Op, w term.Word) term.Word {
	a := term.Atom{Kind: term.Applied, Op: op, Label: fmt.Sprint([]int{}), Args: []term.Word{w}}
	m.inherit(p, &a)
	return term.Whole(m.Solver.Pool.Atom(a), arith.Int(op.Spec().Result(0).Size.Min))
}

// keyGeneration returns the builtin that makes the public half of the private key that op takes.
func keyGeneration(op builtin.Op) builtin.Op {
	if op.Spec().Scheme == builtin.KeyGeneration {
		return op
	}
	return op.Spec().Partner
}

// sampleKey returns some private key for a key generation.
func sampleKey(generation builtin.Op) []byte {
	return bytes.Repeat([]byte{0x5a}, generation.Spec().Operand(0).Size.Min)
}

// agreeWithSample runs a key agreement on the sample key and a point. It returns nil if that fails.
func agreeWithSample(agreement builtin.Op, point []byte) []byte {
	args := [][]byte{point, point}
	args[agreement.Spec().Find(builtin.PrivateKey)] = sampleKey(keyGeneration(agreement))
	return evaluateOp(agreement, args...)
}

// isGenerator reports whether an agreement with the point gives the public key.
func (m *Machine) isGenerator(agreement builtin.Op, point []byte) bool {
	generation := keyGeneration(agreement)
	m.Solver.Work += publicKeyCost
	return bytes.Equal(agreeWithSample(agreement, point), evaluateOp(generation, sampleKey(generation)))
}

// significantBits returns a mask of the bits of a private key that reach its public
// key. It finds them by flipping each in turn, so it needs no rule for any one curve.
func (r *Role) significantBits(generation builtin.Op) []byte {
	if mask, ok := r.significant[generation]; ok {
		return mask
	}
	key := sampleKey(generation)
	public := evaluateOp(generation, key)
	mask := make([]byte, len(key))
	for position := range 8 * len(key) {
		bit := byte(1) << (position % 8)
		flipped := slices.Clone(key)
		flipped[position/8] ^= bit
		if !bytes.Equal(evaluateOp(generation, flipped), public) {
			mask[position/8] |= bit
		}
	}
	r.significant[generation] = mask
	return mask
}
