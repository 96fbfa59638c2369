package adversary

import (
	"bytes"
	"maps"
	"slices"

	"autotam/dsl/builtin"
)

const (
	mostTries   = 10 // to find a change that gets past the tests
	mostRepairs = 6
)

// forge makes some changes to the plan's inputs, and tries to get them past each test. It takes
// back most changes that a test would notice, as little is learnt from a run that fails.
func (p *plan) forge(changes int) {
	p.rehearse()
	p.repairAll()
	for tries := mostTries; changes > 0 && tries > 0; tries-- {
		before := maps.Clone(p.inputs)
		failures := p.failures()
		if p.tamper() {
			p.rehearse()
			p.repairAll()
			changed := !maps.EqualFunc(p.inputs, before, bytes.Equal)
			if changed && (p.failures() <= failures || p.chance(5)) {
				changes--
				continue
			}
		}
		p.inputs = before
		p.rehearse()
	}
}

// failures counts the calls that fail in the latest rehearsal.
func (p *plan) failures() int {
	count := 0
	for _, c := range p.calls {
		if c.failed {
			count++
		}
	}
	return count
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
	decisive := slices.DeleteFunc(slices.Clone(operands), func(o operand) bool { return !decides(o.call.stmt.Op.Spec()) })
	if len(decisive) > 0 && p.chance(50) {
		operands = decisive
	}
	target := pick(p.Play, operands)
	v := target.call.in[target.index]
	var want []byte
	switch spec := target.call.stmt.Op.Spec(); {
	case spec.Operand(target.index).Use == builtin.PublicKey && p.chance(25):
		want = p.attacker.publicKey(spec.Partner)
	case spec.Scheme == builtin.Decapsulation && target.index == spec.Find(builtin.Ciphertext) && p.chance(60):
		want = p.encapsulate(target.call)
	case decides(spec) && p.chance(35):
		want = p.rival(target.call, target.index)
	case p.chance(25):
		want = p.someValue(len(v.bytes))
	default:
		want = p.distort(v.bytes)
	}
	return !bytes.Equal(want, v.bytes) && p.force(v, want)
}

// decides reports whether s does more with its operands than to move their bytes about.
func decides(s *builtin.Spec) bool { return s.Crypto || s.Class == builtin.Test }

// distort returns something much like b, which the attacker knows if it knows b.
func (p *plan) distort(b []byte) []byte {
	like := resized(b, len(b))
	choice := p.IntN(9)
	switch {
	case choice == 0 || choice == 8 || len(b) == 0:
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
	results := p.compute(generation.Spec().Partner, publicHalf(generation, private))
	if results == nil {
		return nil
	}
	return results[1]
}
