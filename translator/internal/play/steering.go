package play

// Most of the attacker's own values may be any bytes. Two kinds must fit something else: the
// encodings of a key, and what goes into an encryption whose results it steers.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/tamarin"
	"autotam/translator/internal/term"
)

// An encoding says that some bytes stand for a key.
type encoding struct{ bytes, key *tamarin.Term }

// A steering is an encryption whose ciphertext or tag is to be a given value.
type steering struct {
	move                              *attack.Move
	op                                builtin.Op
	key, nonce, plaintext, associated *term.Term
	ciphertext, tag                   *term.Term
}

// noteConstraints notes the encodings and steerings of m.
func (v *values) noteConstraints(m *attack.Move) {
	for _, f := range m.Rule.All(model.Means) {
		e := encoding{m.Pairs[f.Args[1].Unmarked()], m.Pairs[f.Args[2].Unmarked()]}
		if string(f.Args[0].Bytes) != model.LengthLabel && e.bytes != e.key && !slices.Contains(v.encodings, e) {
			v.encodings = append(v.encodings, e)
		}
	}
	for _, f := range m.Rule.All(model.Steered) {
		op := f.Stmt.Op
		if op.Spec().Scheme == builtin.Decryption {
			op = op.Spec().Partner
		}
		v.steerings = append(v.steerings, steering{m, op, f.Args[0], f.Args[1], f.Args[2], f.Args[3], f.Args[4], f.Args[5]})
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
		case e.bytes == t:
			return v.encode(e.key, v.encodings[:i])
		case e.key == t && !v.isFree(e.bytes) && !v.fitting[e.bytes]:
			return v.of(e.bytes, builtin.AnySize)
		}
	}
	for _, s := range v.steerings {
		if value := v.steer(s, t); value != nil {
			return value
		}
	}
	return nil
}

// encode returns bytes that stand for key. They are its own, unless a role holds those or
// one of the earlier encodings has them.
func (v *values) encode(key *tamarin.Term, earlier []encoding) []byte {
	own := v.of(key, builtin.AnySize)
	taken := v.held[key] || slices.ContainsFunc(earlier, func(e encoding) bool { return e.key == key })
	if !taken || len(own) == 0 {
		return own
	}
	other := otherEncoding(own)
	v.attacker.can([][]byte{own}, other, func(in [][]byte) []byte { return otherEncoding(in[0]) })
	return other
}

// steer returns the bytes that s demands of t, or nil.
func (v *values) steer(s steering, t *tamarin.Term) []byte {
	pairs := s.move.Pairs
	is := func(pattern *term.Term) bool { return pairs[pattern.Unmarked()] == t }
	isFree := func(pattern *term.Term) bool { return v.isFree(pairs[pattern.Unmarked()]) }
	// A free ciphertext follows from the plaintext, unless all of that is free too.
	follows := !s.ciphertext.Is(term.Cipher) && isFree(s.ciphertext) && !isFree(s.plaintext)
	sc := v.scope(s.move.Rule, pairs)
	switch {
	case is(s.ciphertext) && follows:
		return v.call(s.op, sc.eval(s.key), sc.eval(s.nonce), sc.eval(s.plaintext), []byte{})
	case is(s.tag):
		return v.tag(s.op, sc.eval(s.key), sc.eval(s.nonce), sc.eval(s.plaintext), sc.eval(s.associated))
	case slices.ContainsFunc(s.plaintext.Parts(), is) && !follows && !s.isGenuine(s.ciphertext):
		sc.bind(s.plaintext, v.call(s.op, sc.eval(s.key), sc.eval(s.nonce), sc.eval(s.ciphertext), []byte{}))
		return sc.bytes[s.plaintext.Parts()[slices.IndexFunc(s.plaintext.Parts(), is)].Unmarked()]
	case slices.ContainsFunc(s.associated.Parts(), is) && !isFree(s.tag) && !s.isGenuine(s.tag):
		return sc.fitTag(s, slices.IndexFunc(s.associated.Parts(), is))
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
	plaintext, tag := s.eval(st.plaintext), s.eval(st.tag)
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
