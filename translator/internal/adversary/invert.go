package adversary

// Working back from a value to the inputs that give it.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
)

// force changes the inputs so that v has the wanted bytes, and reports whether it could.
// It works back from v through the calls that made it.
func (p *plan) force(v *value, want []byte) bool {
	if want == nil || v.bytes == nil {
		return false
	}
	if bytes.Equal(v.bytes, want) {
		return true
	}
	if !v.pliable || !p.invert(v, want) {
		return false
	}
	v.bytes = want
	return true
}

func (p *plan) invert(v *value, want []byte) bool {
	c := v.call
	spec := c.stmt.Op.Spec()
	switch {
	case p.inputs[c.stmt] != nil:
		if !p.Knows(want) || !c.stmt.Out[0].Size.Has(len(want)) {
			return false
		}
		p.inputs[c.stmt] = want
		return true
	case spec.Op == builtin.Concat:
		return p.forceParts(c.in, want)
	case spec.Op == builtin.Split:
		pieces := bytesOf(c.out)
		pieces[v.index] = want
		return c.stmt.Out[v.index].Size.Has(len(want)) && p.knowsAll(pieces...) && p.force(c.in[0], p.learn(bytes.Join(pieces, nil)))
	case spec.Op == builtin.Skip:
		skipped := c.in[0].bytes[:len(c.in[0].bytes)-len(v.bytes)]
		return p.knowsAll(skipped, want) && p.force(c.in[0], p.learn(slices.Concat(skipped, want)))
	case spec.Op == builtin.Prefixed:
		width := c.stmt.Ints[0]
		return len(want) >= width && builtin.ReadLength(want[:width]) == len(want)-width && p.force(c.in[0], want[width:])
	case spec.Op == builtin.SplitPrefixed:
		pieces := bytesOf(c.out)
		pieces[v.index] = want
		length := builtin.Length(len(pieces[0]), c.stmt.Ints[0])
		return c.stmt.Out[v.index].Size.Has(len(want)) && p.knowsAll(pieces...) && p.force(c.in[0], p.learn(slices.Concat(length, pieces[0], pieces[1])))
	case spec.Scheme == builtin.Masking:
		return slices.ContainsFunc(p.Perm(2), func(i int) bool {
			other := p.compute(spec.Op, want, c.in[1-i].bytes)
			return other != nil && p.force(c.in[i], other[0])
		})
	case spec.Scheme == builtin.Decryption:
		return p.reseal(c, want) || p.replaySealed(c, want)
	case spec.Crypto:
		return p.repeat(v, want) || p.steer(v, want)
	}
	for _, before := range preimages(want) {
		if results := conform.Evaluate(c.stmt, before); len(results) == 1 && bytes.Equal(results[0], want) {
			if p.Knows(want) {
				p.learn(before)
			}
			return p.force(c.in[0], before)
		}
	}
	return false
}

// forceParts makes parts spell want. If the size must change, one of them takes that up.
func (p *plan) forceParts(parts []*value, want []byte) bool {
	extra := len(want) - len(bytes.Join(bytesOf(parts), nil))
	stretched := p.IntN(len(parts))
	for i, part := range parts {
		n := len(part.bytes)
		if i == stretched {
			n += extra
		}
		if n < 0 || n > len(want) || !p.force(part, want[:n:n]) {
			return false
		}
		want = want[n:]
	}
	return true
}

// repeat gives the call that made v the operands of another, which has given want.
func (p *plan) repeat(v *value, want []byte) bool {
	for _, other := range p.seen[v.call.stmt.Op] {
		if bytes.Equal(other.Out[v.index], want) && p.forceAll(v.call.in, other.In) {
			return true
		}
	}
	return false
}

func (p *plan) forceAll(values []*value, want [][]byte) bool {
	for i, v := range values {
		if !p.force(v, want[i]) {
			return false
		}
	}
	return true
}

// steer picks what goes into an encryption so that a wanted ciphertext or tag comes out.
func (p *plan) steer(v *value, want []byte) bool {
	c := v.call
	if c.stmt.Op.Spec().Scheme != builtin.Encryption {
		return false
	}
	m := sealedBy(c.record())
	if v.index == 0 {
		return p.force(c.operand(builtin.Plaintext), p.crypt(c.stmt.Op, m, want))
	}
	m.tag = want
	return len(want) == len(v.bytes) && p.fitTag(m, c.operand(builtin.AssociatedData), c.out[0])
}

// crypt returns text plus the key stream of m, or nil if the attacker lacks something.
func (p *plan) crypt(seal builtin.Op, m sealed, text []byte) []byte {
	results := p.compute(seal, m.key, m.nonce, text, []byte{})
	if results == nil {
		return nil
	}
	return results[0]
}

// fitTag changes a block of ad or ciphertext so that they have the tag of m.
func (p *plan) fitTag(m sealed, ad, ciphertext *value) bool {
	if !p.knowsAll(m.key, m.nonce, m.ad, m.ciphertext, m.tag) {
		return false
	}
	for _, i := range p.Perm(max(blocksIn(m.ad), blocksIn(m.ciphertext))) {
		if fits := m.fitAD(i); len(fits) > 0 && p.force(ad, p.learn(fits[0])) {
			return true
		}
		if fits := m.fitCiphertext(i); len(fits) > 0 && p.force(ciphertext, p.learn(fits[0])) {
			return true
		}
	}
	return false
}

// reseal gives a decryption a plaintext that the attacker encrypts itself.
func (p *plan) reseal(c *call, plaintext []byte) bool {
	m := sealedBy(c.record())
	results := p.compute(c.stmt.Op.Spec().Partner, m.key, m.nonce, plaintext, m.ad)
	return results != nil && p.force(c.operand(builtin.Ciphertext), results[0]) && p.force(c.operand(builtin.Proof), results[1])
}

// replaySealed gives a decryption what some role has encrypted: plaintext, or anything if that is nil.
func (p *plan) replaySealed(c *call, plaintext []byte) bool {
	seal := c.stmt.Op.Spec().Partner
	for _, other := range shuffled(p.Play, p.seen[seal]) {
		if other.Out[0] == nil || plaintext != nil && !bytes.Equal(other.In[seal.Spec().Find(builtin.Plaintext)], plaintext) {
			continue
		}
		m := sealedBy(other)
		operands := []*value{c.operand(builtin.CipherKey), c.operand(builtin.Nonce), c.operand(builtin.AssociatedData),
			c.operand(builtin.Proof), c.operand(builtin.Ciphertext)}
		if p.forceAll(operands, [][]byte{m.key, m.nonce, m.ad, m.tag, m.ciphertext}) {
			return true
		}
	}
	return false
}
