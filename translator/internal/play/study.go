package play

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

// study notes what follows from a call, by the traits of its builtin.
func (a *attacker) study(c *call) {
	spec := c.stmt.Op.Spec()
	if len(spec.Results) == 0 || len(c.out) == 0 {
		return
	}
	switch spec.Result(0).Origin {
	case builtin.Public:
		a.learn(c.out[0])
	case builtin.Random:
		if len(c.out[0]) < builtin.ShortestSecret {
			a.learn(c.out[0]) // it is guessed
		}
	case builtin.Rearranged:
		a.rearranges(c.in, c.out)
	default:
	}
	if spec.Crypto && spec.Class != builtin.Fresh {
		a.repeats(c)
	}
	switch spec.Scheme {
	case builtin.Digest:
		a.hashesLongKey(c)
	case builtin.Encryption:
		a.decrypts(c)
	case builtin.Masking:
		a.unmasks(c)
	case builtin.KeyAgreement:
		a.commutes(power{base: c.operand(builtin.PublicKey), scalar: c.operand(builtin.PrivateKey)}, c.out[0])
	case builtin.KeyGeneration:
		a.studyKey(c)
	case builtin.Encapsulation:
		a.decapsulates(c)
	case builtin.Decapsulation:
		a.kemCalls = append(a.kemCalls, c)
	default:
	}
}

// rearranges notes that each of two lists of values only holds the bytes of the other.
func (a *attacker) rearranges(in, out [][]byte) {
	for _, sides := range [][2][][]byte{{in, out}, {out, in}} {
		for _, value := range sides[1] {
			a.can(sides[0], value, func([][]byte) []byte { return value })
		}
	}
}

// repeats notes that whoever has the operands that a result depends on can compute it.
func (a *attacker) repeats(c *call) {
	spec := c.stmt.Op.Spec()
	for i, result := range c.out {
		needs := slices.Clone(c.in)
		for k := range needs {
			binds := spec.Result(i).Binds
			if binds != 0 && !spec.Operand(k).Use.Is(binds) {
				needs[k] = nil
			}
		}
		a.can(needs, result, func(in [][]byte) []byte {
			out, ok := reference.Eval(c.stmt, in...)
			if !ok {
				return nil
			}
			return out[i]
		})
	}
}

// unmasks notes that an exclusive or and one of its operands give the other.
func (a *attacker) unmasks(c *call) {
	for i, operand := range c.in {
		a.can([][]byte{c.out[0], c.in[1-i]}, operand, func(in [][]byte) []byte { return run(c.stmt.Op, in...).first() })
	}
}

// hashesLongKey notes that a MAC whose key is longer than a block needs only that key's hash.
func (a *attacker) hashesLongKey(c *call) {
	spec := c.stmt.Op.Spec()
	key := spec.Find(builtin.MACKey)
	if key < 0 || spec.Operand(key).Normalisation != builtin.BlockKey || len(c.in[key]) <= spec.Block {
		return
	}
	in := slices.Clone(c.in)
	in[key] = run(spec.Partner, c.in[key]).first()
	a.repeats(&call{stmt: c.stmt, in: in, out: c.out})
}

// decrypts notes what the results of an encryption show to whoever has the key and the nonce.
func (a *attacker) decrypts(c *call) {
	spec := c.stmt.Op.Spec()
	key := c.operand(builtin.CipherKey)
	nonce := c.operand(builtin.Nonce)
	plaintext := c.operand(builtin.Plaintext)
	associated := c.operand(builtin.AssociatedData)
	ciphertext := c.out[0]
	tag := c.out[1]
	if spec.Result(0).Shows.Is(builtin.Plaintext) {
		a.can([][]byte{key, nonce, ciphertext}, plaintext, func(in [][]byte) []byte {
			return cipher{spec.Op, in[0], in[1]}.xor(in[2])
		})
	}
	if spec.Result(1).Shows == 0 {
		return
	}
	// A tag leaves a few candidates, and the attacker may try each.
	among := func(candidates [][]byte, right []byte) []byte {
		if slices.ContainsFunc(candidates, func(b []byte) bool { return bytes.Equal(b, right) }) {
			return right
		}
		return nil
	}
	a.tags = append(a.tags, c)
	a.can([][]byte{key, nonce, tag, plaintext}, associated, func(in [][]byte) []byte {
		return among(cipher{spec.Op, in[0], in[1]}.associatedData(in[2], in[3], len(associated)), associated)
	})
	a.can([][]byte{key, nonce, tag, associated}, plaintext, func(in [][]byte) []byte {
		return among(cipher{spec.Op, in[0], in[1]}.plaintexts(in[2], in[3], len(plaintext)), plaintext)
	})
}

func (a *attacker) studyKey(c *call) {
	if c.stmt.Op.Spec().Partner == term.Power.Op {
		a.commutes(power{base: generator, scalar: c.in[0]}, c.out[0])
	} else {
		a.privateKeys[string(c.out[0])] = c.in[0]
	}
}

// commutes notes that point is p, and the other ways to get there: (z^y)^x is (z^x)^y.
func (a *attacker) commutes(p power, point []byte) {
	id := string(canonical(point))
	if slices.ContainsFunc(a.powers[id], func(old power) bool { return bytes.Equal(old.scalar, p.scalar) }) {
		return
	}
	a.powers[id] = append(a.powers[id], p)
	raise := func(in [][]byte) []byte { return run(term.Power.Op, in[1], in[0]).first() }
	a.can([][]byte{p.base, p.scalar}, point, raise)
	a.can([][]byte{point, p.scalar}, p.base, func(in [][]byte) []byte { return undoPower(in[0], in[1]) })
	for _, inner := range a.powers[string(canonical(p.base))] {
		other := raise([][]byte{inner.base, p.scalar})
		if other != nil && len(a.powers) < mostPoints {
			a.commutes(power{base: inner.base, scalar: p.scalar}, other)
			a.commutes(power{base: other, scalar: inner.scalar}, point)
		}
	}
}

// mostPoints bounds the orders of exponents that are tried, which grow as the subsets of those do.
const mostPoints = 1 << 12

// decapsulates notes that whoever has the private key and the capsule gets the secret.
func (a *attacker) decapsulates(c *call) {
	a.kemCalls = append(a.kemCalls, c)
	private := a.privateKeys[string(c.in[0])]
	if private == nil {
		return
	}
	for _, spec := range builtin.All() {
		if spec.Scheme == builtin.Decapsulation && spec.Partner == c.stmt.Op.Spec().Partner {
			a.can([][]byte{private, c.out[1]}, c.out[0], func(in [][]byte) []byte { return run(spec.Op, in...).first() })
		}
	}
}

// kemCall returns the first encapsulation or decapsulation that gave secret, or nil.
func (a *attacker) kemCall(secret []byte) *call {
	for _, c := range a.kemCalls {
		if bytes.Equal(c.out[0], secret) {
			return c
		}
	}
	return nil
}
