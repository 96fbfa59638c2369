package model

// Some builtins are built from others: an HMAC from a hash, and a cipher with long nonces
// from one with short ones, and a signature from a hash. A role that uses both can give away a value from within the first.

import (
	"encoding/binary"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// checkConstruction adds a gap if part may be a value within whole.
func (a *auditor) checkConstruction(whole, part *term.Term) {
	if whole.Op.Spec().Partner != part.Op {
		return
	}
	switch {
	case whole.Is(term.Digest) && a.mayBeInnerHash(whole, part):
		a.addGap(innerHash, part, whole)
	case whole.Is(term.Sign, term.Resign, term.SignKey) && a.mayExpandKey(whole, part):
		a.addGap(expandedKey, part, whole)
	case whole.Is(term.Tag) && part.Is(term.Tag) && a.mayGiveSubkey(whole, part):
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
		if !suits && !isPliable(part) && !part.Is(term.Masked) {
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

// mayExpandKey reports whether hash may be that of the private key within signed.
func (a *auditor) mayExpandKey(signed, hash *term.Term) bool {
	key := signed.Args[min(1, len(signed.Args)-1)]
	return a.meeting().Equate(overlap.On(overlap.Left, key), overlap.On(overlap.Right, hash.Args[0]))
}

// checkExtensions adds a gap for each hash that the attacker may get by adding to the message of another.
func (a *auditor) checkExtensions() {
	for _, short := range a.guarded {
		if !short.Is(term.Digest) || !short.Op.Spec().Extensible || !slices.Contains(a.shown, short) && a.reassembles(short) == nil {
			continue
		}
		message := a.terms.Join(short.Args[0], a.hashPadding(short), a.terms.Variable(term.Term{Size: builtin.AnySize}))
		for _, long := range a.guarded {
			if long.IsLike(short) && a.meeting().Equate(overlap.On(overlap.Left, message), overlap.On(overlap.Right, long.Args[0])) {
				a.addGap(extended, long, short)
			}
		}
	}
}

// hashPadding returns what FIPS 180-4 adds to the message of hash: a one, zeros, and the length in bits.
func (a *auditor) hashPadding(hash *term.Term) *term.Term {
	block := 2 * hash.Size.Min
	size := hash.Args[0].Size
	least := 1 + block/8
	if !size.Fixed() {
		return a.terms.Variable(term.Term{Size: builtin.Size{Min: least, Max: least + block}})
	}
	padding := make([]byte, least+(block-(size.Min+least)%block)%block)
	padding[0] = 0x80
	binary.BigEndian.PutUint64(padding[len(padding)-8:], uint64(8*size.Min))
	return a.terms.Constant(padding)
}
