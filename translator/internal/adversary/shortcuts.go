package adversary

// The short cuts by which the attacker may get a value that it lacks.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
)

// solve tries the short cuts on p, and reports whether nothing is left to find.
func (k *Knowledge) solve(p *puzzle) bool {
	spec := p.Stmt.Op.Spec()
	before := len(p.lacking)
	p.lacking = slices.DeleteFunc(p.lacking, k.Knows)
	changed := p.isNew || len(p.lacking) < before
	p.isNew = false
	if spec.Crypto && !spec.Costly {
		k.substitute(p)
	}
	if spec.Costly && spec.Results[0].Origin != builtin.Published && p.keys != k.countKeys() {
		p.keys = k.countKeys()
		k.combineKeys(p)
	}
	if !changed {
		return false
	}
	repeatable := spec.Class == builtin.Pure || spec.Scheme == builtin.Decryption
	if spec.Results[0].Origin == builtin.Public || repeatable && k.knowsAll(p.In...) {
		for _, result := range p.Out {
			k.learn(result)
		}
	}
	switch {
	case len(p.In) == 0 || k.knowsAll(p.In...) && k.knowsAll(p.Out...):
		return true
	case !spec.Crypto:
		k.rearrange(p)
	case !spec.Costly:
		k.subtractZeros(p)
		k.solveTag(p)
		k.extrapolate(p)
	}
	return false
}

// offer learns guess if it is one of the puzzle's values.
func (k *Knowledge) offer(p *puzzle, guess []byte) {
	if slices.ContainsFunc(p.lacking, equalTo(guess)) {
		k.learn(guess)
	}
}

// rearrange undoes or repeats what needs no key.
func (k *Knowledge) rearrange(p *puzzle) {
	if k.knowsAll(p.Out...) {
		for _, guess := range preimages(slices.Concat(p.Out...)) {
			k.offer(p, guess)
		}
	}
	if k.knowsAll(p.In...) {
		k.offer(p, resized(p.In[0], len(p.Out[0])))
	}
}

// subtractZeros repeats the call with zeros for what it lacks. A result may not depend on
// that, or may differ from the true one by exactly that, as with a stream cipher.
func (k *Knowledge) subtractZeros(p *puzzle) {
	in := slices.Clone(p.In)
	for i, value := range in {
		if !k.Knows(value) {
			in[i] = make([]byte, len(value))
		}
	}
	for i, result := range conform.Evaluate(p.Stmt, in...) {
		k.offer(p, result)
		if k.Knows(p.Out[i]) {
			k.offer(p, xor(result, p.Out[i]))
		}
	}
}

// extrapolate compares the call with an earlier one that differs in one operand. Their results may
// differ by just as much as that does, whatever the secrets that the two share.
func (k *Knowledge) extrapolate(p *puzzle) {
	for _, old := range k.puzzles {
		if old.Stmt.Op != p.Stmt.Op || !k.Knows(old.Out[0]) {
			continue
		}
		for i, operand := range p.In {
			if len(operand) == len(p.Out[0]) && k.knowsAll(operand, old.In[i]) {
				k.offer(p, xor(old.Out[0], xor(operand, old.In[i])))
			}
		}
	}
}

// substitute tries each value that it has in place of the one operand that it lacks.
func (k *Knowledge) substitute(p *puzzle) {
	if p.tried == len(k.wholes) || len(p.lacking) > 1+len(p.Out) {
		return
	}
	lacking := slices.IndexFunc(p.In, func(b []byte) bool { return !k.Knows(b) })
	if lacking < 0 || !k.knowsAll(p.In[lacking+1:]...) || k.knowsAll(p.Out...) {
		return
	}
	in := slices.Clone(p.In)
	for ; p.tried < len(k.wholes); p.tried++ {
		in[lacking] = k.wholes[p.tried]
		if len(in[lacking]) > longestStandIn {
			continue
		}
		for _, result := range conform.Evaluate(p.Stmt, in...) {
			k.offer(p, result)
		}
	}
}

func (k *Knowledge) countKeys() int {
	count := 0
	for _, key := range slices.Concat(k.privateKeys, k.publicKeys) {
		if k.Knows(key) {
			count++
		}
	}
	return count
}

// combineKeys tries each private key that it has on each public value.
func (k *Knowledge) combineKeys(p *puzzle) {
	spec := p.Stmt.Op.Spec()
	if k.Knows(p.Out[0]) {
		return
	}
	for _, other := range builtin.All() {
		if other.Partner != spec.Partner || other.Find(builtin.PrivateKey) != 0 {
			continue
		}
		for _, private := range k.privateKeys {
			for _, public := range k.publicKeys {
				if !k.knowsAll(private, public) {
					continue
				}
				for _, result := range conform.Compute(other.Op, private, public) {
					k.offer(p, result)
				}
			}
		}
	}
}

// solveTag reads one lacking block of a message out of its tag.
func (k *Knowledge) solveTag(p *puzzle) {
	if p.Stmt.Op.Spec().Scheme != builtin.Encryption {
		return
	}
	m := sealedBy(p.Call)
	if !k.knowsAll(m.key, m.nonce, m.tag) {
		return
	}
	if k.Knows(m.ad) && len(m.ciphertext) <= blockSize {
		m.ciphertext = make([]byte, len(m.ciphertext))
		for _, guess := range m.fitCiphertext(0) {
			k.offer(p, guess)
		}
	} else if k.Knows(m.ciphertext) && len(m.ad) <= blockSize {
		m.ad = make([]byte, len(m.ad))
		for _, guess := range m.fitAD(0) {
			k.offer(p, guess)
		}
	}
}
