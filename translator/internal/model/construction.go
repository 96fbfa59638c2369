package model

// Some builtins are built from others: an HMAC from a hash, and a cipher with long nonces
// from one with short ones. A role that uses both can give away a value from within the first.

import (
	"autotam/dsl/builtin"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// checkConstruction adds a gap if part may be a value within whole.
func (a *auditor) checkConstruction(whole, part *term.Term) {
	if whole.Op.Spec().Partner != part.Op || whole.Func != part.Func {
		return
	}
	switch {
	case whole.Is(term.Digest) && a.mayBeInnerHash(whole, part):
		a.addGap(innerHash, part, whole)
	case whole.Is(term.Tag) && a.mayGiveSubkey(whole, part):
		a.addGap(subkey, whole, part)
	}
}

func (a *auditor) anyBytes(n int) *term.Term {
	return a.terms.Variable(term.Term{Size: builtin.Exactly(n)})
}

// mayBeInnerHash reports whether hash may be that of a block made of hmac's key, and its message.
func (a *auditor) mayBeInnerHash(hmac, hash *term.Term) bool {
	spec := hmac.Op.Spec()
	key := hmac.Args[spec.Find(builtin.MACKey)]
	message := hmac.Args[spec.Find(builtin.Data)]
	filled := 0
	for _, part := range hash.Args[0].Parts() {
		if filled >= spec.Block {
			break
		}
		// A label fits only if it is the whole block, or if the attacker can choose a key to suit it.
		suits := part.Kind == term.Constant && (part.Size.Min >= spec.Block || isPliable(key))
		if !suits && !isPliable(part) {
			return false
		}
		filled += part.Size.Max
	}
	inner := a.terms.Join(a.anyBytes(spec.Block), message)
	return a.meeting().Equate(overlap.On(overlap.Left, inner), overlap.On(overlap.Right, hash.Args[0]))
}

// mayGiveSubkey reports whether a block of the key stream behind the tag short may be the one
// from which the subkey behind the tag long is taken. That block's number and nonce are the
// start of the long nonce.
func (a *auditor) mayGiveSubkey(long, short *term.Term) bool {
	const counterSize, blockSize = 4, 64
	if short.Args[term.PlaintextArg].Size.Max < blockSize {
		return false
	}
	nonce := short.Args[term.NonceArg]
	rest := long.Args[term.NonceArg].Size.Min - counterSize - nonce.Size.Min
	extended := a.terms.Join(a.anyBytes(counterSize), nonce, a.anyBytes(rest))
	return a.meeting().Equate(
		overlap.On(overlap.Left, long.Args[:term.PlaintextArg]...),
		overlap.On(overlap.Right, short.Args[term.KeyArg], extended))
}
