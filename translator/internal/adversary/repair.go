package adversary

// Getting a changed input past the tests.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
)

func (p *plan) repairAll() {
	for range mostRepairs {
		i := slices.IndexFunc(p.calls, func(c *call) bool { return c.failed })
		if i < 0 || !p.repair(p.calls[i]) {
			return
		}
		p.rehearse()
	}
}

// repair tries to make a failing call succeed, and reports whether it has changed anything for that.
func (p *plan) repair(c *call) bool {
	for i, v := range c.in {
		if accepted := c.stmt.Accepts(i); !accepted.Has(len(v.bytes)) {
			fitting := resized(v.bytes, min(max(len(v.bytes), accepted.Min), accepted.Max))
			return p.Knows(v.bytes) && p.force(v, p.learn(fitting))
		}
	}
	var ways []func(*call) bool
	switch spec := c.stmt.Op.Spec(); {
	case spec.Op == builtin.RequireEq:
		ways = append(ways,
			func(c *call) bool { return p.force(c.in[0], c.in[1].bytes) },
			func(c *call) bool { return p.force(c.in[1], c.in[0].bytes) })
	case spec.Scheme == builtin.Decryption:
		ways = append(ways, p.retag, p.keepTag, func(c *call) bool { return p.replaySealed(c, nil) })
	case spec.Scheme == builtin.Verification:
		ways = append(ways, p.sign, p.replaySigned, p.trySpecials)
	case spec.Takes(builtin.PublicKey):
		ways = append(ways, func(c *call) bool {
			return p.force(c.operand(builtin.PublicKey), p.attacker.publicKey(spec.Partner))
		})
	}
	return slices.ContainsFunc(shuffled(p.Play, ways), func(way func(*call) bool) bool { return way(c) })
}

// retag gives a ciphertext the tag that fits it.
func (p *plan) retag(c *call) bool {
	m := sealedBy(c.record())
	return p.reseal(c, p.crypt(c.stmt.Op.Spec().Partner, m, m.ciphertext))
}

// keepTag makes the rest of a message fit its tag.
func (p *plan) keepTag(c *call) bool {
	return p.fitTag(sealedBy(c.record()), c.operand(builtin.AssociatedData), c.operand(builtin.Ciphertext))
}

// sign signs with the key that is asked for, or else asks for the attacker's own.
func (p *plan) sign(c *call) bool {
	op := c.stmt.Op.Spec().Partner
	public := c.operand(builtin.PublicKey)
	message := c.operand(builtin.Data).bytes
	if !p.Knows(message) {
		return false
	}
	for _, private := range append(slices.Clone(p.privateKeys), nil) {
		if private == nil && p.force(public, p.attacker.publicKey(op)) {
			private = p.attacker.privateKey(op)
		}
		if !p.Knows(private) || !op.Spec().Operand(0).Size.Has(len(private)) || !bytes.Equal(publicHalf(op, private), public.bytes) {
			continue
		}
		p.World.AddKey(private, public.bytes)
		signature := p.compute(op, private, message)[0]
		if p.chance(50) {
			signature = p.learn(otherSignature(private, public.bytes, message))
		}
		return p.force(c.operand(builtin.Proof), signature)
	}
	return false
}

// replaySigned gives a verification what some role has signed.
func (p *plan) replaySigned(c *call) bool {
	sign := c.stmt.Op.Spec().Partner.Spec()
	operands := []*value{c.operand(builtin.Data), c.operand(builtin.PublicKey), c.operand(builtin.Proof)}
	for _, other := range shuffled(p.Play, p.seen[sign.Op]) {
		if !p.Knows(other.Out[0]) {
			continue
		}
		public := publicHalf(sign.Op, other.In[sign.Find(builtin.PrivateKey)])
		if p.forceAll(operands, [][]byte{other.In[sign.Find(builtin.Data)], public, other.Out[0]}) {
			return true
		}
	}
	return false
}

// trySpecials puts one special value in place of each key and proof, if that passes.
func (p *plan) trySpecials(c *call) bool {
	for i := range specials {
		in := bytesOf(c.in)
		for k, v := range c.in {
			if v.pliable && c.stmt.Op.Spec().Operand(k).Use != builtin.Data {
				in[k] = p.special(len(v.bytes), i)
			}
		}
		if c.operand(builtin.PublicKey).pliable && conform.Evaluate(c.stmt, in...) != nil {
			return p.forceAll(c.in, in)
		}
	}
	return false
}
