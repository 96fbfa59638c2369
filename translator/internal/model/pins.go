package model

// A public key may be written into a role. Its constant then stands for some long-term key, the same
// in all instances, wherever the roles have those bytes.

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

// findPins sets pins. A constant key that is not among them is refused where it is used.
func (b *builder) findPins() {
	b.pins = map[string]*ir.Stmt{}
	hasTwoKinds := map[string]bool{}
	for _, role := range b.Roles {
		for _, s := range role.Program.Stmts {
			i := s.Op.Spec().Find(builtin.PublicKey)
			if i < 0 || !isPinnable(s.In[i]) {
				continue
			}
			key := string(s.In[i].Const)
			if earlier := b.pins[key]; earlier != nil && earlier.Op.Spec().Partner != s.Op.Spec().Partner {
				hasTwoKinds[key] = true
			}
			b.pins[key] = s
		}
	}
	written := maps.Clone(b.pins)
	maps.DeleteFunc(b.pins, func(key string, taker *ir.Stmt) bool {
		return hasTwoKinds[key] || b.hasPrivateHalf(key, taker) || hasOtherEncoding(key, taker, written)
	})
}

// hasPrivateHalf reports whether the private key of a public one is written in the roles too.
func (b *builder) hasPrivateHalf(key string, taker *ir.Stmt) bool {
	for _, generation := range builtin.All() {
		if generation.Scheme != builtin.KeyGeneration || generation.Result(0).Size != taker.Accepts(taker.Op.Spec().Find(builtin.PublicKey)) {
			continue
		}
		for _, role := range b.Roles {
			if slices.ContainsFunc(role.Program.Stmts, func(s *ir.Stmt) bool { return generates(generation, s.Bytes, key) }) {
				return true
			}
		}
	}
	return false
}

func generates(generation *builtin.Spec, private []byte, public string) bool {
	if !generation.Operand(0).Size.Has(len(private)) {
		return false
	}
	results, ok := reference.Eval(&ir.Stmt{Op: generation.Op}, private)
	return ok && string(results[0]) == public
}

// hasOtherEncoding reports whether a key for key agreement is the base point or another of keys, in other bytes.
func hasOtherEncoding(key string, taker *ir.Stmt, keys map[string]*ir.Stmt) bool {
	if taker.Op != term.Power.Op {
		return false
	}
	sample := bytes.Repeat([]byte{0x5a}, len(key))
	secret, _ := term.Power.Eval([]byte(key), sample) // nil for a point of small order
	isSame := func(other string) bool {
		if other == key || len(other) != len(key) {
			return false
		}
		same, _ := term.Power.Eval([]byte(other), sample)
		return bytes.Equal(same, secret)
	}
	return generates(taker.Op.Spec().Partner.Spec(), sample, string(secret)) || slices.ContainsFunc(slices.Collect(maps.Keys(keys)), isSame)
}

// isPinnable reports whether v is one constant that looks like a key, and not like padding or the base point.
func isPinnable(v ir.Value) bool {
	isWritten := !slices.ContainsFunc(v.Defs, func(d ir.Def) bool { return d.Stmt.Bytes == nil })
	return v.Const != nil && isWritten && !bytes.Contains(v.Const, make([]byte, builtin.ShortestSecret))
}

func (s *step) constant() []*term.Term {
	taker := s.pins[string(s.stmt.Bytes)]
	if taker == nil {
		return s.literal()
	}
	key := s.configuredKey(taker.Op.Spec().Partner)
	digest := sha256.Sum256(s.stmt.Bytes)
	name := s.word(fmt.Sprintf("key_%.16x", digest[:]))
	s.add(Means, s.word(PinLabel), name, key)
	s.add(Means, s.word(PinnedLabel), key, name)
	return list(key)
}

// checkPins refuses a key of which some bytes have stayed constant.
func (b *builder) checkPins() {
	for key, taker := range b.pins {
		for _, r := range b.Rules() {
			if slices.ContainsFunc(r.allTerms(), func(t *term.Term) bool { return t.Kind == term.Constant && overlaps(t.Bytes, []byte(key)) }) {
				b.errs.Add(taker.Site(), hiddenPin.message, hiddenPin.hint)
				break
			}
		}
	}
}

func overlaps(constant, key []byte) bool {
	for i := range len(key) - builtin.ShortestSecret + 1 {
		if bytes.Contains(constant, key[i:][:builtin.ShortestSecret]) {
			return true
		}
	}
	return false
}

// isPinned reports whether a variable of role holds such a key.
func (b *builder) isPinned(role *Role, name string) bool {
	return slices.ContainsFunc(role.definitions(name), func(d ir.Def) bool { return b.pins[string(d.Stmt.Bytes)] != nil })
}

// Pin returns the constant that f ties to a key, and that key. It returns nils for any other fact.
func (f Fact) Pin() (constant []byte, key *term.Term) {
	if !f.IsLabelled(PinLabel) {
		return nil, nil
	}
	return f.Stmt.Bytes, f.Args[2]
}
