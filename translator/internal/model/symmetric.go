package model

// Digests and authenticated encryption.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

func (s *step) digest() []*term.Term {
	spec := s.stmt.Op.Spec()
	symbol := term.Symbol{Func: term.Digest, Op: spec.Op}
	if !spec.Results[0].Size.Fixed() {
		symbol.Width = s.stmt.Out[0].Size.Min
	}
	key := spec.Find(builtin.MACKey)
	if key < 0 || spec.Operand(key).Normalisation != builtin.BlockKey {
		return list(s.terms.Apply(symbol, s.inputs()...))
	}
	long := s.isLongKey(key, spec.Block)
	args := s.inputs()
	if long {
		args[key] = s.terms.Apply(term.Symbol{Func: term.Digest, Op: spec.Partner}, args[key])
	} else {
		args[key] = s.withoutLastZeros(args[key])
	}
	return list(s.terms.Apply(symbol, args...))
}

// isLongKey reports whether argument i is longer than a block. If its size is open, there
// is a case for each answer, and every rule must give one key the same answer.
func (s *step) isLongKey(i, block int) bool {
	size := s.in(i).Size
	if size.Min > block || size.Max <= block {
		return size.Min > block
	}
	if s.choose(2) == 0 {
		s.narrow(s.in(i), builtin.Size{Max: block})
		s.add(Means, s.word(LengthLabel), s.in(i), s.word(ShortKey))
		return false
	}
	s.narrow(s.in(i), builtin.Size{Min: block + 1, Max: builtin.MaxValue})
	s.add(Means, s.word(LengthLabel), s.in(i), s.word(LongKey))
	return true
}

// withoutLastZeros returns key less the zeros that it is sure to end in.
func (s *step) withoutLastZeros(key *term.Term) *term.Term {
	parts := slices.Clone(key.Parts())
	last := len(parts) - 1
	switch {
	case last < 0:
	case parts[last].Kind == term.Constant:
		parts[last] = s.terms.Constant(bytes.TrimRight(parts[last].Bytes, "\x00"))
	case parts[last].Is(term.Padded):
		parts[last] = parts[last].Args[0]
	}
	return s.terms.Join(parts...)
}

// An aead is the operands of an encryption, in the order of a tag's arguments.
type aead struct {
	op                                    builtin.Op
	key, nonce, plaintext, associatedData *term.Term
}

func (s *step) aead(op builtin.Op, plaintext *term.Term) aead {
	return aead{op, s.operand(builtin.CipherKey), s.operand(builtin.Nonce), plaintext, s.operand(builtin.AssociatedData)}
}

func (a aead) operands() []*term.Term { return list(a.key, a.nonce, a.plaintext, a.associatedData) }

// steersByNonce reports whether an attacker who has the key may get results of its choice by the nonce.
func (a aead) steersByNonce() bool { return a.op.Spec().ShowsNonce && isPliable(a.nonce) }

// steersTag reports whether it may get a tag of its choice for a given plaintext.
func (a aead) steersTag() bool { return isPliable(a.associatedData) || a.steersByNonce() }

// A ciphertext does not depend on the associated data; only its tag does.
func (s *step) seal(a aead) (ciphertext, tag *term.Term) {
	ciphertext = s.terms.Apply(term.Symbol{Func: term.Cipher, Op: a.op}, a.key, a.nonce, a.plaintext)
	tag = s.terms.Apply(term.Symbol{Func: term.Tag, Op: a.op}, a.operands()...)
	return ciphertext, tag
}

// demand makes the rule apply only if the attacker has terms.
func (s *step) demand(terms ...*term.Term) {
	for _, t := range terms {
		for _, part := range t.Parts() {
			s.add(Chosen, part)
		}
	}
}

// anyLike returns a value of the attacker's choice with the size of t.
func (s *step) anyLike(t *term.Term, name string) *term.Term {
	v := s.terms.Variable(term.Term{Name: name, Size: t.Size})
	s.add(Chosen, v)
	return v
}

// isPliable reports whether the attacker may have a say in some bytes of t.
func isPliable(t *term.Term) bool {
	return slices.ContainsFunc(t.Leaves(), func(part *term.Term) bool {
		part = part.Unmarked()
		return part.Kind == term.Message || part.Kind == term.Public || part.IsSteerable()
	})
}

// In its extra case, an encryption gives whatever the attacker wants. That takes the key
// and a say in the operands, but for a short ciphertext it takes only luck.
func (s *step) encrypt() []*term.Term {
	a := s.aead(s.stmt.Op, s.operand(builtin.Plaintext))
	s.add(Encrypted, a.operands()...)
	ciphertext, tag := s.seal(a)

	if shifted, ok := s.shiftTag(a, builtin.Plaintext|builtin.AssociatedData); ok {
		return list(ciphertext, shifted)
	}
	granted := s.granted[s.stmt]
	freeCiphertext := granted&anyCiphertext != 0 && ciphertext.Kind == term.Apply && (isPliable(a.plaintext) || a.steersByNonce() || ciphertext.IsShort())
	freeTag := granted&anyTag != 0 && (isPliable(a.plaintext) || a.steersTag())
	if !freeCiphertext && !freeTag || s.choose(2) == 0 {
		return list(ciphertext, tag)
	}
	if freeCiphertext && ciphertext.IsShort() && (!freeTag || s.choose(2) == 0) {
		freeTag = false
	} else {
		s.demand(a.key, a.nonce, a.plaintext)
	}
	if freeCiphertext {
		ciphertext = s.anyLike(ciphertext, s.stmt.Out[0].Var.Name)
	}
	if freeTag {
		s.demand(a.associatedData)
		tag = s.anyLike(tag, s.stmt.Out[1].Var.Name)
	}
	s.add(Steered, append(a.operands(), ciphertext, tag)...)
	return list(ciphertext, tag)
}

// In its extra cases, a decryption takes any ciphertext, any tag, or any of both, from an
// attacker who has the key.
func (s *step) decrypt() []*term.Term {
	ciphertext := s.operand(builtin.Ciphertext)
	tag := s.operand(builtin.Proof)
	plaintext := s.terms.Variable(term.Term{Name: s.stmt.Out[0].Var.Name, Size: ciphertext.Size})
	a := s.aead(s.stmt.Op.Spec().Partner, plaintext)
	genuineCiphertext, genuineTag := s.seal(a)
	var free freedom
	if shifted, ok := s.shiftTag(a, builtin.AssociatedData); ok {
		genuineTag = shifted
	} else {
		free = s.chooseFreedom(a)
	}

	var values, patterns []*term.Term
	if free&anyCiphertext == 0 {
		values = append(values, ciphertext)
		patterns = append(patterns, genuineCiphertext)
	}
	if free&anyTag == 0 {
		values = append(values, tag)
		patterns = append(patterns, genuineTag)
	}
	if free != 0 {
		s.add(Steered, append(a.operands(), ciphertext, tag)...)
	}
	if free&anyTag != 0 || free != 0 && !ciphertext.IsShort() {
		s.demand(append(a.operands(), ciphertext, tag)...)
	}
	result := s.hold(plaintext)
	s.expect(values, patterns)
	return list(s.held[result])
}

// chooseFreedom returns which operands of a decryption this case leaves free. To fit a
// given ciphertext to a given tag takes a say in the associated data, or in how they were made.
func (s *step) chooseFreedom(a aead) freedom {
	const both = anyCiphertext | anyTag
	granted := s.granted[s.stmt]
	if a.plaintext.Size.Max == 0 {
		granted &^= anyCiphertext
	}
	cases := []freedom{0}
	if granted&anyCiphertext != 0 {
		cases = append(cases, anyCiphertext)
	}
	if granted&anyTag != 0 && (a.plaintext.Size.Max > 0 || a.steersTag()) {
		cases = append(cases, anyTag)
	}
	if granted&both == both && (granted&anyPair != 0 || a.steersTag()) {
		cases = append(cases, both)
	}
	return cases[s.choose(len(cases))]
}
