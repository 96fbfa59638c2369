package model

// The part of the audit that is about ciphertexts and tags. A ciphertext is its plaintext plus
// a key stream, and a tag is a polynomial in what it covers, so neither is like a digest.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// checkExpectedCiphertexts looks at each ciphertext that h makes and also expects of the attacker,
// be it in the same rule or in another. A short one can be hit by luck.
func (a *auditor) checkExpectedCiphertexts(h *history) {
	expected := term.Subterms(termsOf(h.rules, Received, Chosen, Fed)...)
	for _, r := range h.rules {
		for _, v := range r.Values {
			made := v.Stmt != nil && v.Stmt.Op.Spec().Scheme == builtin.Encryption
			switch {
			case !made || !v.Term.Is(term.Cipher) || !slices.Contains(expected, v.Term):
			case v.Term.IsShort():
				a.wanted[v.Stmt] |= anyCiphertext
			case !slices.ContainsFunc(expected, isTagOf(v.Term)):
				a.checkBareCiphertext(h, v.Term)
			}
		}
	}
}

func isTagOf(ciphertext *term.Term) func(*term.Term) bool {
	return func(t *term.Term) bool {
		return t.Is(term.Tag) && t.Op == ciphertext.Op && slices.Equal(t.Args[:term.AssociatedDataArg], ciphertext.Args)
	}
}

// checkBareCiphertext adds a gap if a ciphertext that h expects without its tag may have the key
// stream of another. The attacker can then make it of that one, and needs no key.
func (a *auditor) checkBareCiphertext(h *history, bare *term.Term) {
	if term.Knowing(termsOf(h.rules, Sent, Revealed)...).Derives(bare) {
		return
	}
	ours := overlap.On(overlap.Left, bare.Args...)
	for _, other := range a.histories {
		for _, t := range term.Subterms(other.last().Terms(Sent, Revealed)...) {
			if !t.IsLike(bare) {
				continue
			}
			const plaintext = term.PlaintextArg
			theirs := overlap.On(overlap.Right, t.Args...)
			m := a.meeting()
			if m.Equate(ours[:plaintext], theirs[:plaintext]) && !m.Forces(ours[plaintext], theirs[plaintext]) {
				a.addGap(bareCiphertext, bare, t)
			}
		}
	}
}

// compareRepeats lets the events of an injective agreement meet one another. The lemma takes
// different terms for different bytes, and two ciphertexts under different keys need not be.
func (a *auditor) compareRepeats(l *Lemma) {
	if l.Kind != props.InjectiveAgreement {
		return
	}
	all := a.outcomes(l.Events, l.Vars)
	for i, first := range all {
		for _, second := range all[:i+1] {
			m := a.meeting()
			if !m.Equate(overlap.On(overlap.Left, first.values...), overlap.On(overlap.Right, second.values...)) {
				continue
			}
			a.steer(m)
			for _, r := range m.Steered {
				if mayBeShortCiphertext(r.Term) {
					l.Gaps = appendNew(l.Gaps, shortRepeat.between(first.pos, a.place(r.Term, second.pos)))
				}
			}
		}
	}
}

// mayBeShortCiphertext reports whether t is a ciphertext that can be guessed in some runs only.
// The model has no sizes, and takes it for a long one.
func mayBeShortCiphertext(t *term.Term) bool {
	return t.Is(term.Cipher) && t.Size.Min < builtin.ShortestSecret && !t.IsShort()
}

// checkSecretCiphertexts adds a gap to a claim that such a ciphertext is secret.
func (a *auditor) checkSecretCiphertexts(l *Lemma) {
	if l.Kind != props.Secret {
		return
	}
	for _, o := range a.outcomes(l.Events, l.Vars) {
		for _, value := range o.values {
			for _, part := range term.Map(value.Leaves(), (*term.Term).Unmarked) {
				if mayBeShortCiphertext(part) {
					l.Gaps = appendNew(l.Gaps, shortSecret.between(o.pos, a.place(part, o.pos)))
				}
			}
		}
	}
}

// findTellingTags sets Telling. It is for a tag that is sent without its ciphertext, or whose
// associated data the attacker may lack.
func (a *auditor) findTellingTags() {
	a.Telling = map[term.Symbol]builtin.Use{}
	origins := a.originsOf((*term.Term).IsVariable)
	for _, h := range a.histories {
		sent := h.last().Terms(Sent, Revealed)
		if len(sent) == 0 {
			continue
		}
		seen := term.Knowing(termsOf(h.rules, Received, Chosen, PeerKey, Sent, Revealed)...)
		parts := a.within(sent, origins)
		for t := range parts {
			if !t.Is(term.Tag) {
				continue
			}
			ciphertext := a.terms.Apply(term.Symbol{Func: term.Cipher, Op: t.Op}, t.Args[:term.AssociatedDataArg]...)
			if !parts[ciphertext] && !seen.Derives(t.Args[term.PlaintextArg]) {
				a.Telling[t.Symbol] |= t.Declaration().Shows & builtin.Plaintext
			}
			if !seen.Derives(t.Args[term.AssociatedDataArg]) {
				a.Telling[t.Symbol] |= t.Declaration().Shows & builtin.AssociatedData
			}
		}
	}
}
