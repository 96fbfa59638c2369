package adversary

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
)

const (
	mostTries   = 6 // to find a change that can be made
	mostRepairs = 6
)

// forge makes some changes to the plan's inputs, and then tries to get them past each test.
func (p *plan) forge(changes int) {
	p.rehearse()
	for tries := mostTries; changes > 0 && tries > 0; tries-- {
		if p.tamper() {
			changes--
			p.repairAll()
		}
	}
	p.repairAll()
}

type operand struct {
	call  *call
	index int
}

// tamper changes one operand of one call, and reports whether it could.
func (p *plan) tamper() bool {
	var operands []operand
	for _, c := range p.calls {
		for i, v := range c.in {
			if v.pliable && v.bytes != nil {
				operands = append(operands, operand{c, i})
			}
		}
	}
	if len(operands) == 0 {
		return false
	}
	target := pick(p.Play, operands)
	v := target.call.in[target.index]
	var want []byte
	switch spec := target.call.stmt.Op.Spec(); {
	case spec.Operand(target.index).Use == builtin.PublicKey && p.chance(40):
		want = p.attacker.publicKey(spec.Partner)
	case spec.Scheme == builtin.Decapsulation && target.index == spec.Find(builtin.Ciphertext) && p.chance(60):
		want = p.encapsulate(target.call)
	case (spec.Crypto || spec.Class == builtin.Test) && p.chance(50):
		want = p.rival(target.call, target.index)
	case p.chance(25):
		want = p.someValue(len(v.bytes))
	default:
		want = p.distort(v.bytes)
	}
	if bytes.Equal(want, v.bytes) {
		return false
	}
	changed := p.force(v, want)
	p.rehearse()
	return changed
}

// distort returns something much like b, which the attacker knows if it knows b.
func (p *plan) distort(b []byte) []byte {
	like := resized(b, len(b))
	switch choice := p.IntN(8); {
	case choice == 0 || len(b) == 0:
		like = resized(b, len(b)+pick(p.Play, []int{1, 1, 16 - len(b)%16}))
	case choice == 1:
		like = trimmed(b)
	case choice == 2:
		like = like[:len(b)-1]
	case choice == 3:
		like = reversed(b)
	case choice == 4:
		like[pick(p.Play, []int{0, p.IntN(len(b))})] ^= 1
	case choice == 5:
		return p.special(len(b), p.IntN(len(specials)))
	default:
		like[len(b)-1] ^= 0x80
	}
	if p.Knows(b) {
		p.learn(like)
	}
	return like
}

// specials are small numbers. As points they have small order, or are the base point.
var specials = []byte{0, 1, 9}

func (p *Play) special(size, i int) []byte { return p.learn(resized(specials[i:i+1], size)) }

// rival returns a value that has stood in the place of an operand, here or in another play.
func (p *plan) rival(c *call, index int) []byte {
	spec := c.stmt.Op.Spec()
	var rivals [][]byte
	for _, other := range builtin.All() {
		related := other == spec || other.Crypto && spec.Crypto && (other.Partner == spec.Op || spec.Partner == other.Op)
		if !related {
			continue
		}
		for _, seen := range p.seen[other.Op] {
			for i, operand := range seen.In {
				if seen.Stmt != c.stmt && operand != nil && other.Operand(i).Use == spec.Operand(index).Use || seen.Stmt == c.stmt && i == index {
					rivals = addOnce(rivals, operand)
				}
			}
		}
	}
	rivals = slices.DeleteFunc(rivals, func(b []byte) bool { return b == nil || !c.stmt.In[index].Size.Has(len(b)) })
	known := slices.DeleteFunc(slices.Clone(rivals), func(b []byte) bool { return !p.Knows(b) || bytes.Equal(b, c.in[index].bytes) })
	switch {
	case len(known) > 0 && p.chance(60):
		return pick(p.Play, known)
	case len(rivals) > 0:
		return pick(p.Play, rivals)
	}
	return nil
}

// encapsulate returns a capsule of the attacker's own for a decapsulation.
func (p *plan) encapsulate(c *call) []byte {
	generation := c.stmt.Op.Spec().Partner
	private := c.operand(builtin.PrivateKey).bytes
	if private == nil {
		return nil
	}
	if results := p.compute(generation.Spec().Partner, publicHalf(generation, private)); results != nil {
		return results[1]
	}
	return nil
}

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
	public, message := c.operand(builtin.PublicKey), c.operand(builtin.Data).bytes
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
