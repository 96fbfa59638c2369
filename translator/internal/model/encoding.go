package model

// Some operands have many encodings: different bytes give X25519 one point, or one private key.
// Where such bytes may be the attacker's, a rule computes with a second variable, their meaning,
// and has the action Means(label, bytes, meaning). A restriction gives all bytes one meaning, and
// what an honest role makes means itself. So the attacker can pass off new bytes for an old key,
// and the prover needs no case split for it.
//
// The meaning of a received key is any value that the attacker has. That of a configured key is
// the public half of one random value, the attacker's or another's, as each open base in a rule
// multiplies the forms that the prover must try.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// An encoding is a variable in the place of an operand with many encodings.
type encoding struct {
	label string
	bytes *term.Term
}

// A foreignEncoding is one that may have come from outside the instance.
type foreignEncoding struct {
	encoding
	configured bool
	// public means that the attacker has the bytes, even if they have come encrypted.
	public bool
}

func encodingAt(application *term.Term, i int) (encoding, bool) {
	arg := application.Args[i]
	if application.Kind != term.Apply || arg.Kind != term.Message || application.Operand(i).Normalisation != builtin.ManyEncodings {
		return encoding{}, false
	}
	if application.Operand(i).Use == builtin.PublicKey {
		return encoding{PointLabel, arg}, true
	}
	return encoding{ScalarLabel, arg}, true
}

// decode gives the attacker's encodings their meanings.
func (b *builder) decode() {
	origins := b.origins()
	configured := termsOf(b.Rules(), PeerKey)
	for _, role := range b.Roles {
		var rules []*Rule
		for _, r := range role.Rules {
			rules = append(rules, b.decodeRule(r, b.foreignEncodings(r, origins, configured))...)
		}
		role.Rules = rules
	}
	b.markCanonical()
}

func (b *builder) foreignEncodings(r *Rule, origins origins, configured []*term.Term) []foreignEncoding {
	var found []foreignEncoding
	for _, t := range r.allTerms() {
		for i := range t.Args {
			e, ok := encodingAt(t, i)
			if !ok {
				continue
			}
			sources := origins.trace(list(e.bytes))
			received := slices.ContainsFunc(sources, func(s *term.Term) bool { return !slices.Contains(configured, s) })
			isOld := slices.ContainsFunc(found, func(old foreignEncoding) bool { return old.encoding == e })
			if isOld || !slices.ContainsFunc(sources, isMessage) {
				continue
			}
			found = append(found, foreignEncoding{
				encoding:   e,
				configured: e.label == PointLabel && (!received || slices.Contains(r.Terms(PeerKey), e.bytes)),
				public:     !slices.ContainsFunc(sources, b.maySealSecret),
			})
		}
	}
	return found
}

// maySealSecret reports false if v is only ever taken from a ciphertext, and no role makes such a
// ciphertext of anything that the attacker lacks. A static key that travels encrypted is such a value.
func (b *builder) maySealSecret(v *term.Term) bool {
	taken := false
	for _, h := range b.histories {
		if !slices.Contains(term.Subterms(h.source.Terms(Received)...), v) {
			continue
		}
		received := ciphertexts(h.last().Terms(Received))
		i := slices.IndexFunc(received, func(c *term.Term) bool { return slices.Contains(c.Args[term.PlaintextArg].Leaves(), v) })
		if i < 0 || b.mayHoldSecret(received[i]) {
			return true
		}
		taken = true
	}
	return !taken
}

// mayHoldSecret reports whether a role may make ciphertext of a plaintext that the attacker lacks.
func (b *builder) mayHoldSecret(ciphertext *term.Term) bool {
	for _, h := range b.histories {
		for _, f := range h.last().All(Encrypted) {
			operands := f.Args[:term.AssociatedDataArg]
			if f.Stmt.Op == ciphertext.Op && !h.before.Derives(operands[term.PlaintextArg]) &&
				b.meeting().Equate(overlap.On(overlap.Left, ciphertext.Args...), overlap.On(overlap.Right, operands...)) {
				return true
			}
		}
	}
	return false
}

func isMessage(t *term.Term) bool { return t.Kind == term.Message }

// decodeRule returns the cases of r. Bytes that the attacker may lack have two: they mean
// themselves, or else the attacker has made them.
func (b *builder) decodeRule(r *Rule, encodings []foreignEncoding) []*Rule {
	if len(encodings) == 0 {
		return []*Rule{r}
	}
	e := encodings[0]
	rest := encodings[1:]
	meaning := b.terms.Variable(term.Term{Name: r.nameOf(e.bytes) + "_" + e.label, Size: e.bytes.Size, Known: true})
	if e.configured {
		meaning = b.terms.PublicKey(b.terms.Variable(term.Term{Kind: term.Fresh, Name: r.nameOf(e.bytes) + "_secret", Size: e.bytes.Size}))
	}
	decoded := r.rewritten(b.terms.OperandRewriter(func(application *term.Term, i int) *term.Term {
		if at, ok := encodingAt(application, i); ok && at == e.encoding {
			return meaning
		}
		return nil
	}))
	decoded.note(Chosen, meaning)
	decoded.note(Means, b.word(e.label), e.bytes, meaning)
	if e.public || term.Knowing(r.supplied()...).Derives(e.bytes) {
		return b.decodeRule(decoded, rest)
	}
	decoded.note(Chosen, e.bytes)
	decoded.note(Unequal, e.bytes, meaning)
	r.note(Means, b.word(e.label), e.bytes, e.bytes)
	honest := r.rewritten(b.terms.Rewriter(nil))
	return append(b.decodeRule(honest, rest), b.decodeRule(decoded, rest)...)
}

func (r *Rule) nameOf(v *term.Term) string {
	if name := r.Names()[v]; name != "" {
		return name
	}
	return v.Name
}

// markCanonical says of what the roles make that it means itself.
func (b *builder) markCanonical() {
	used := termsOf(b.Rules(), Means)
	emitted := b.emitted()
	for _, r := range b.Rules() {
		for _, t := range r.products(emitted) {
			switch {
			case t.Is(term.Exp) && slices.Contains(used, b.word(PointLabel)):
				r.note(Means, b.word(PointLabel), t, t)
			case !t.Is(term.Exp) && slices.Contains(used, b.word(ScalarLabel)):
				r.note(Means, b.word(ScalarLabel), t, t)
			}
		}
	}
}

// products returns the values that r makes and that may be sent, and all its new public keys.
func (r *Rule) products(emitted map[*term.Term]bool) []*term.Term {
	var made []*term.Term
	for _, t := range r.Terms(New) {
		if emitted[t] {
			made = append(made, t)
		}
	}
	received := term.Subterms(r.Terms(Received)...)
	for _, v := range r.Values {
		t := v.Term
		computed := v.Stmt != nil && v.Result >= 0 && v.Stmt.Op.Spec().Crypto && t.Kind == term.Apply
		switch {
		case !computed || slices.Contains(made, t):
		case t.IsPublicKey() && t.LastArg().Class != term.DHKey && t.LastArg().Class != term.Seed, emitted[t] && !t.IsPublicKey() && !slices.Contains(received, t):
			made = append(made, t)
		}
	}
	return made
}
