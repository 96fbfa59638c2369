package adversary

import (
	"bytes"
	"crypto/subtle"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
)

// longestStandIn bounds the values that are tried in the place of another, to save time.
const longestStandIn = 64

// Knowledge is the bytes that the attacker has.
//
// It cannot try every computation, so it is shown those of the roles, and tries a few
// short cuts to each value in them that it lacks. A short cut starts from what it has, and
// counts only if it really gives the value. So it finds what no trait has declared.
type Knowledge struct {
	// sought holds how many of the values have been searched for some bytes, in vain.
	sought  map[string]int
	studied map[string]bool // the calls that it has been shown
	has     map[string]bool
	values  [][]byte // none is part of an earlier one
	wholes  [][]byte // each value that it has learnt, even if it is part of another
	puzzles []*puzzle
	// privateKeys and publicKeys hold the values that were used as such, known or not.
	privateKeys, publicKeys [][]byte
}

// A puzzle is a call with a value that the attacker lacks.
type puzzle struct {
	conform.Call
	lacking [][]byte
	isNew   bool
	keys    int // how many keys the attacker had when it last combined them
	tried   int // how many of the wholes have stood in for a lacking operand
}

func newKnowledge() *Knowledge {
	k := &Knowledge{has: map[string]bool{}, sought: map[string]int{}, studied: map[string]bool{}}
	k.learn(make([]byte, 128))
	k.add([]byte{})
	return k
}

// Knows reports whether the attacker has b, or can guess it.
func (k *Knowledge) Knows(b []byte) bool {
	if b == nil {
		return false
	}
	if len(b) < builtin.ShortestSecret || k.has[string(b)] {
		return true
	}
	rest := k.values[k.sought[string(b)]:]
	if slices.ContainsFunc(rest, func(v []byte) bool { return bytes.Contains(v, b) }) {
		k.add(b)
		return true
	}
	if len(rest) > 0 {
		k.sought[string(b)] = len(k.values)
	}
	return false
}

func (k *Knowledge) knowsAll(values ...[]byte) bool {
	return !slices.ContainsFunc(values, func(b []byte) bool { return !k.Knows(b) })
}

// learn adds b, and returns it.
func (k *Knowledge) learn(b []byte) []byte {
	if b != nil && !k.Knows(b) {
		k.values = append(k.values, b)
		k.add(b)
	}
	return b
}

func (k *Knowledge) add(b []byte) {
	k.has[string(b)] = true
	k.wholes = append(k.wholes, b)
}

// compute runs a builtin on values that the attacker has. It returns nil if it lacks one.
func (k *Knowledge) compute(op builtin.Op, in ...[]byte) [][]byte {
	if !k.knowsAll(in...) {
		return nil
	}
	results := conform.Compute(op, in...)
	for _, result := range results {
		k.learn(result)
	}
	return results
}

// study works out all that it can of calls, and of earlier ones.
func (k *Knowledge) study(calls []conform.Call) {
	for _, c := range calls {
		id := c.Stmt.Op.String() + string(bytes.Join(c.In, nil)) + string(bytes.Join(c.Out, []byte("|")))
		if len(c.Out) > 0 && c.Stmt.Op != builtin.Copy && !k.studied[id] {
			k.studied[id] = true
			k.noteKeys(c)
			k.puzzles = append(k.puzzles, &puzzle{Call: c, lacking: slices.Concat(c.In, c.Out), isNew: true})
		}
	}
	for before := -1; before != len(k.values); {
		before = len(k.values)
		k.puzzles = slices.DeleteFunc(k.puzzles, k.solve)
	}
}

func (k *Knowledge) noteKeys(c conform.Call) {
	spec := c.Stmt.Op.Spec()
	if i := spec.Find(builtin.PrivateKey); i >= 0 {
		k.privateKeys = addOnce(k.privateKeys, c.In[i])
	}
	for i, result := range c.Out {
		if spec.Costly && spec.Result(i).Origin == builtin.Published {
			k.publicKeys = addOnce(k.publicKeys, result)
		}
	}
}

func addOnce(list [][]byte, b []byte) [][]byte {
	if slices.ContainsFunc(list, equalTo(b)) {
		return list
	}
	return append(list, b)
}

func equalTo(b []byte) func([]byte) bool {
	return func(other []byte) bool { return bytes.Equal(b, other) }
}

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

func xor(a, b []byte) []byte {
	sum := make([]byte, min(len(a), len(b)))
	subtle.XORBytes(sum, a, b)
	return sum
}

// resized returns b cut to n bytes, or filled up with zeros.
func resized(b []byte, n int) []byte {
	result := make([]byte, n)
	copy(result, b)
	return result
}

func reversed(b []byte) []byte {
	result := resized(b, len(b))
	slices.Reverse(result)
	return result
}

func trimmed(b []byte) []byte { return resized(b, len(bytes.TrimRight(b, "\x00"))) }

// preimages returns what b may have been before it was rearranged.
func preimages(b []byte) [][]byte {
	less := resized(b, len(b))
	for i := range less {
		less[i]--
		if less[i] != 0xff {
			break
		}
	}
	return [][]byte{resized(b, len(b)), reversed(b), trimmed(b), less}
}
