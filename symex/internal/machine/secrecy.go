package machine

// What a cryptographic result inherits from its operands: who knows it, who can
// choose it, and which private keys it gives away.

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/flow"
	"autotam/symex/internal/term"
)

// unguessable returns the constraint that w holds too many secret bytes to guess.
func unguessable(w term.Word) arith.Constraint {
	return arith.AtLeast(w.SecretBytes(), arith.Int(builtin.ShortestSecret))
}

// canHold is can for one constraint.
func (m *Machine) canHold(p *path, c arith.Constraint) bool {
	if holds, evident := c.Evident(); evident {
		return holds
	}
	return m.can(p, term.OneOf(c))
}

// isSecret reports whether w can hold too many secret bytes to guess.
func (m *Machine) isSecret(p *path, w term.Word) bool { return m.canHold(p, unguessable(w)) }

// isWeak reports whether w is made from a secret, but from too little of it.
func (m *Machine) isWeak(p *path, w term.Word) bool {
	if m.isSecret(p, w) {
		return false
	}
	return w.Has(term.Weak) || !m.canHold(p, arith.AtMost(w.SecretBytes(), arith.Int(0)))
}

// splitBySecrecy divides p where the lengths decide whether a key is secret. The
// hash of a user's packet is a secret key only if the packet is long enough.
func (c *call) splitBySecrecy(p *path) []*path {
	material := term.Operands(c.spec, c.args, flow.SecretKeys)
	if len(material) == 0 && len(c.Out) > 0 && c.flow.FeedsKey(c.def(0)) {
		material = slices.Concat(c.args...)
	}
	return existing(c.test(p, unguessable(material)))
}

// existing returns those of the paths that are not nil.
func existing(paths ...*path) []*path {
	return slices.DeleteFunc(paths, func(p *path) bool { return p == nil })
}

// apply makes result i of the call as a function of its arguments.
func (c *call) apply(p *path, i int) term.Word {
	a := term.Atom{Kind: term.Applied, Op: c.Op, Result: i, Label: fmt.Sprint(c.Ints), Args: c.args}
	c.inherit(p, &a)
	if isStream(&a) {
		return c.atom(i, a, c.operand(builtin.Plaintext|builtin.Ciphertext).Len())
	}
	return c.atom(i, a, c.fixedSize(i))
}

// inherit gives a the Traits and the Private bytes that follow from its Args.
func (m *Machine) inherit(p *path, a *term.Atom) {
	declared := a.Declared()
	inputs := a.Operands(flow.DependsOn(a.Op.Spec(), a.Result))
	a.Traits = inputs.Traits() & (term.Remote | term.Fresh | term.Late)
	switch {
	case m.revealsAgreement(p, a):
	case m.isSecret(p, inputs):
		if declared.Origin != builtin.Published {
			a.Traits |= term.Secret
		}
	case m.isWeak(p, inputs):
		// Whoever sees the result can try every value of the few secret bytes.
		a.Private = inputs.PrivateIfAny()
		if declared.Origin != builtin.Published {
			a.Traits |= term.Weak
		}
	}
	message := a.Operands(builtin.Data)
	if a.Scheme() == builtin.Signing && m.isWeak(p, message) {
		a.Private = message.PrivateIfAny() // anyone can try messages against a signature
	}
	if declared.Shows == 0 || m.isSecret(p, a.Operands(builtin.CipherKey)) {
		return
	}
	// Under a known key, a ciphertext or a tag is a linear function of what it shows.
	shown := a.Operands(declared.Shows)
	if isStream(a) {
		a.Private = append(a.Private, shown.Private()...)
	} else {
		a.Private = append(a.Private, shown.PrivateIfAny()...)
	}
	if declared.Steerable && a.Traits&term.Late == 0 && slices.ContainsFunc(shown, isChosen) {
		a.Traits |= term.Steered
	}
}

// revealsAgreement reports whether a is a shared secret that anyone can compute from
// our public key: its point has a private key that is not secret.
func (m *Machine) revealsAgreement(p *path, a *term.Atom) bool {
	if a.Scheme() != builtin.KeyAgreement {
		return false
	}
	point := a.Operands(builtin.PublicKey)
	public := resultOf(point, builtin.KeyGeneration)
	return public != nil && len(public.Args) > 0 && !m.isSecret(p, public.Operands(builtin.PrivateKey))
}

// isChosen reports whether the network or the user can choose the bytes of s.
func isChosen(s term.Segment) bool {
	return s.Atom.Traits&(term.Remote|term.Steered) != 0 || s.Atom.Declared().Origin == builtin.FromUser
}

// vouches reports whether it takes a secret to make claim equal to proof, as it
// does for a MAC or a challenge. A plain Arg does not count: it may be a name.
func (m *Machine) vouches(p *path, proof, claim term.Word) bool {
	mayBeName := func(s term.Segment) bool { return s.Atom.Declared().Origin == builtin.Caller }
	secret := slices.DeleteFunc(slices.Clone(proof), mayBeName)
	guessable := m.canHold(p, unguessable(secret).Not())
	return claim.Has(term.Remote) && !guessable
}

// authenticate notes that the last datagram came from someone who holds a secret.
// That stays so even if the transition fails later.
func (p *path) authenticate() {
	p.Unauthenticated = nil
	p.Request = nil
	p.Credit = arith.Expr{}
}
