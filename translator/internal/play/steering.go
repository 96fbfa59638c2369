package play

// Most of the attacker's own values may be any bytes. Three kinds must fit something else: the
// encodings of a key, a number that is incremented, and what goes into an encryption whose results it steers.

import (
	"encoding/binary"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// A steering is an encryption whose ciphertext or tag is to be a given value.
type steering struct {
	move                              *attack.Move
	op                                builtin.Op
	key, nonce, plaintext, associated *term.Term
	ciphertext, tag                   *term.Term
}

// newSteering returns the steering that f, a Steered fact, stands for.
func newSteering(m *attack.Move, f model.Fact) steering {
	op := f.Stmt.Op
	if op.Spec().Scheme == builtin.Decryption {
		op = op.Spec().Partner
	}
	return steering{m, op, f.Args[0], f.Args[1], f.Args[2], f.Args[3], f.Args[4], f.Args[5]}
}

// noteConstraints notes the encodings and steerings of m.
func (v *values) noteConstraints(m *attack.Move) {
	for _, e := range m.Encodings() {
		if !slices.Contains(v.encodings, e) {
			v.encodings = append(v.encodings, e)
		}
	}
	for _, f := range m.Rule.All(model.Steered) {
		v.steerings = append(v.steerings, newSteering(m, f))
	}
	for _, f := range m.Rule.All(model.Means) {
		if constant, key := f.Pin(); key != nil {
			v.chosen[m.Pairs[key]] = constant
			v.attacker.learn(constant)
		}
		if f.IsLabelled(model.SuccessorLabel) {
			v.successors[m.Pairs[f.Args[2]]] = m.Pairs[f.Args[1]]
		}
	}
	for _, value := range m.Rule.Values {
		v.held[m.Pairs[value.Term.Unmarked()]] = true
	}
}

// isFree reports whether t is a value of the attacker's that has no bytes yet.
func (v *values) isFree(t *tamarin.Term) bool {
	return t != nil && len(t.Args) == 0 && !t.IsConstant() && !v.plan.IsSecret(t) && v.seen[t].value == nil && v.chosen[t] == nil
}

// fit returns the bytes that t, a free value, needs to have. It returns nil if any will do.
func (v *values) fit(t *tamarin.Term) []byte {
	if v.fitting[t] {
		return nil
	}
	v.fitting[t] = true
	defer delete(v.fitting, t)
	for i, e := range v.encodings {
		switch {
		case e.Bytes == t:
			return v.encode(e.Key, v.encodings[:i])
		case e.Key == t && !v.isFree(e.Bytes) && !v.fitting[e.Bytes]:
			return v.of(e.Bytes, builtin.AnySize)
		}
	}
	if next := v.successors[t]; next != nil {
		return v.predecessor(next)
	}
	for _, s := range v.steerings {
		sc := v.scope(s.move.Rule, s.move.Pairs)
		value := sc.steer(s, func(pattern *term.Term) bool { return sc.pairs[pattern.Unmarked()] == t })
		if value != nil {
			return value
		}
	}
	return nil
}

// predecessor returns the number before next, or nil if that has no bytes.
func (v *values) predecessor(next *tamarin.Term) []byte {
	const size = 8
	decrement := func(in [][]byte) []byte {
		return binary.LittleEndian.AppendUint64(nil, binary.LittleEndian.Uint64(in[0])-1)
	}
	in := [][]byte{v.of(next, builtin.Exactly(size))}
	if len(in[0]) != size {
		return nil
	}
	v.attacker.can(in, decrement(in), decrement)
	return decrement(in)
}

// encode returns bytes that stand for key. They are its own, unless a role holds those or
// one of the earlier encodings has them.
func (v *values) encode(key *tamarin.Term, earlier []attack.Encoding) []byte {
	own := v.of(key, builtin.AnySize)
	taken := v.held[key] || slices.ContainsFunc(earlier, func(e attack.Encoding) bool { return e.Key == key })
	if !taken || len(own) == 0 {
		return own
	}
	other := otherEncoding(own)
	v.attacker.can([][]byte{own}, other, func(in [][]byte) []byte { return otherEncoding(in[0]) })
	return other
}

// steerUnpaired is fit for a variable that the theory leaves out, so that the trace has no term for it.
func (s *scope) steerUnpaired(variable *term.Term) []byte {
	if s.steered[variable] {
		return nil
	}
	s.steered[variable] = true
	for _, f := range s.rule.All(model.Steered) {
		value := s.steer(newSteering(nil, f), func(pattern *term.Term) bool { return pattern.Unmarked() == variable })
		if value != nil {
			return value
		}
	}
	return nil
}

// isOpen reports whether the attacker may still choose the bytes of pattern.
func (s *scope) isOpen(pattern *term.Term) bool {
	pattern = pattern.Unmarked()
	if s.pairs[pattern] == nil {
		return pattern.Kind == term.Message && s.bytes[pattern] == nil
	}
	return s.isFree(s.pairs[pattern])
}

// steer returns the bytes that st demands of the value whose patterns is reports, or nil.
func (s *scope) steer(st steering, is func(pattern *term.Term) bool) []byte {
	// A free ciphertext follows from the plaintext, unless all of that is free too.
	follows := !st.ciphertext.Is(term.Cipher) && s.isOpen(st.ciphertext) && !s.isOpen(st.plaintext)
	inPlaintext := slices.IndexFunc(st.plaintext.Parts(), is)
	inAssociated := slices.IndexFunc(st.associated.Parts(), is)
	switch {
	case is(st.ciphertext) && follows:
		return s.call(st.op, s.eval(st.key), s.eval(st.nonce), s.eval(st.plaintext), []byte{})
	case is(st.tag):
		return s.tag(st.op, s.eval(st.key), s.eval(st.nonce), s.eval(st.plaintext), s.eval(st.associated))
	case inPlaintext >= 0 && !follows && !st.isGenuine(st.ciphertext):
		s.bind(st.plaintext, s.call(st.op, s.eval(st.key), s.eval(st.nonce), s.eval(st.ciphertext), []byte{}))
		return s.bytes[st.plaintext.Parts()[inPlaintext].Unmarked()]
	case inAssociated >= 0 && !s.isOpen(st.tag) && !st.isGenuine(st.tag):
		return s.fitTag(st, inAssociated)
	}
	return nil
}

// isGenuine reports whether result, the ciphertext or the tag, is written as what the operands give.
func (s steering) isGenuine(result *term.Term) bool {
	return result.Is(term.Cipher, term.Tag) && result.Args[term.KeyArg] == s.key && result.Args[term.PlaintextArg] == s.plaintext
}

// fitTag returns bytes for one part of the associated data that give the tag of st, or nil. The
// part must hold a whole block. Most choices of its other bytes leave a solution.
func (s *scope) fitTag(st steering, free int) []byte {
	const attempts = 16
	parts := st.associated.Parts()
	pieces := make([][]byte, len(parts))
	for i, part := range parts {
		if i != free {
			pieces[i] = s.eval(part)
		}
	}
	start := -len(slices.Concat(pieces[:free]...)) & (builtin.TagSize - 1)
	size := min(max(start+2*builtin.TagSize, parts[free].Size.Min), parts[free].Size.Max)
	c := cipher{st.op, s.eval(st.key), s.eval(st.nonce)}
	plaintext := s.eval(st.plaintext)
	tag := s.eval(st.tag)
	needs := slices.Concat([][]byte{c.key, c.nonce, plaintext, tag}, pieces[:free], pieces[free+1:])
	if start+builtin.TagSize > size || anyFailed(needs) {
		return nil
	}
	for range attempts {
		pieces[free] = random(size)
		blocks := solveBlock(tag, builtin.TagSize, func(block []byte) []byte {
			copy(pieces[free][start:], block)
			return c.tag(plaintext, slices.Concat(pieces...))
		})
		if len(blocks) > 0 {
			solution := pieces[free]
			copy(solution[start:], blocks[0])
			s.attacker.can(needs, solution, func([][]byte) []byte { return solution })
			return solution
		}
	}
	return nil
}
