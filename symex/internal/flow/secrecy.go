package flow

// Which results are secret, and which sends may give a key away.

import (
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// shortestCallerKey is the size from which a plain argument is taken to be secret, and not a name.
const shortestCallerKey = 16

// SourceIsSecret reports whether a result that is not computed from operands is secret.
func SourceIsSecret(d ir.Def) bool {
	switch traits(d).Origin {
	case builtin.Random, builtin.HostSecret, builtin.OwnKey, builtin.SharedKey, builtin.FromUser:
		return true
	case builtin.Caller:
		return sizeOf(d).Min >= shortestCallerKey
	default:
		return false
	}
}

// IsSecret reports whether a result is secret on every path.
func (f *Flow) IsSecret(d ir.Def) bool { return f.secretBytes[d] == secretLimit(d) }

// secretLimit is the number of secret bytes beyond which a result's are not counted.
func secretLimit(d ir.Def) int { return min(sizeOf(d).Max, builtin.ShortestSecret) }

// countSecretBytes takes every result to be secret, and lowers the counts until they agree.
func (f *Flow) countSecretBytes() {
	f.secretBytes = map[ir.Def]int{}
	for _, d := range f.defs {
		f.secretBytes[d] = secretLimit(d)
	}
	for fell := true; fell; {
		fell = false
		for _, d := range f.defs {
			n := f.secretBytesOf(d)
			if n < f.secretBytes[d] {
				f.secretBytes[d] = n
				fell = true
			}
		}
	}
}

func (f *Flow) secretBytesOf(d ir.Def) int {
	n := builtin.ShortestSecret
	switch traits(d).Origin {
	case builtin.Rearranged:
		return f.secretBytesIn(d.Stmt.In)
	case builtin.Stored:
		// A slot that this role does not fill is filled by another, and is taken to be secret.
		for _, stored := range f.inputs(d) {
			n = min(n, f.secretBytesIn([]ir.Value{stored}))
		}
	case builtin.Derived, builtin.Encrypted, builtin.Decrypted:
		if f.secretBytesIn(operandsOf(d.Stmt, DependsOn(d.Stmt.Op.Spec(), d.Result))) < n {
			return 0
		}
	default:
		if !SourceIsSecret(d) {
			return 0
		}
	}
	return n
}

// DependsOn returns the operands that fix a result of a cryptographic builtin.
func DependsOn(spec *builtin.Spec, result int) builtin.Use {
	if spec.Scheme == builtin.Decryption {
		return builtin.CipherKey | builtin.Nonce | builtin.Ciphertext
	}
	return spec.Result(result).Binds
}

// secretBytesIn adds up the secret bytes that each value has on its worst path.
func (f *Flow) secretBytesIn(values []ir.Value) int {
	sum := 0
	for _, v := range values {
		least := builtin.ShortestSecret
		for _, d := range v.Defs {
			least = min(least, f.secretBytes[d])
		}
		sum += least
	}
	return sum
}

// MayDisclose reports whether a send may show a secret that also goes into a key.
func (f *Flow) MayDisclose(send *ir.Stmt) bool { return f.disclosing[send] }

// HasDisclosures reports whether MayDisclose holds for any send.
func (f *Flow) HasDisclosures() bool { return len(f.disclosing) > 0 }

func (f *Flow) findDisclosures() {
	// Two calls of one builtin can give the same value, as two hashes of one seed do.
	keyOps := map[builtin.Op]bool{}
	for d := range f.keyInputs {
		keyOps[d.Stmt.Op] = true
	}
	for _, s := range f.stmts {
		spec := s.Op.Spec()
		for i, in := range s.In {
			if spec.Operand(i).Normalisation == builtin.BlockKey && in.Size.Max > spec.Block {
				keyOps[spec.Partner] = true
			}
		}
	}
	mayFeedKey := func(d ir.Def) bool {
		switch traits(d).Origin {
		case builtin.Rearranged, builtin.Public, builtin.Published, builtin.PeerKey, builtin.FromNetwork:
			return false
		case builtin.Random, builtin.FromUser:
			return f.keyInputs[d]
		default:
			return keyOps[d.Stmt.Op]
		}
	}
	f.disclosing = map[*ir.Stmt]bool{}
	for _, s := range f.stmts {
		for d := range ancestors(operandsOf(s, builtin.Datagram), f.readableInputs) {
			if mayFeedKey(d) {
				f.disclosing[s] = true
			}
		}
	}
}
