package adversary

import (
	"bytes"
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
		k.puzzles = slices.DeleteFunc(slices.Clone(k.puzzles), k.solve)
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
