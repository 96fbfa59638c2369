package model

// Key agreement, signatures and key encapsulation.

import (
	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// halves holds the uses of the two halves of a key pair.
const halves = builtin.PrivateKey | builtin.PublicKey

// checkWhole refuses a key that the model cannot take for one value.
func (s *step) checkWhole(key *term.Term) {
	if key.IsJoined() || key.IsMarked() || key.Is(term.Masked) {
		s.refuse(assembledKey, key)
	}
}

// checkPublicKey also refuses a key whose private half the model cannot name.
func (s *step) checkPublicKey(key *term.Term) {
	s.checkWhole(key)
	if key.Kind == term.Constant && !key.IsBasePoint() || key.Kind == term.Public {
		s.refuse(constantKey, key)
	}
}

// publicHalf returns the public key of a private one that op, a signing or a key generation, takes.
func (b *builder) publicHalf(op builtin.Op, private *term.Term) *term.Term {
	switch spec := op.Spec(); {
	case spec.Scheme == builtin.Signing:
		return b.terms.Apply(term.Symbol{Func: term.SignKey, Op: op}, private)
	case spec.Partner.Spec().Scheme == builtin.Signing:
		return b.publicHalf(spec.Partner, private)
	case spec.Partner == term.Power.Op:
		return b.terms.PublicKey(private)
	}
	return b.terms.Apply(term.Symbol{Func: term.KEMKey, Op: op}, private)
}

func (s *step) generateKey() []*term.Term {
	private := s.operand(builtin.PrivateKey)
	if s.stmt.Op.Spec().Partner == term.Power.Op {
		s.checkWhole(private)
	}
	public := s.publicHalf(s.stmt.Op, private)
	s.publishJoinedKey(public)
	return list(public)
}

func (s *step) agree() []*term.Term {
	private := s.operand(builtin.PrivateKey)
	public := s.operand(builtin.PublicKey)
	s.checkWhole(private)
	s.checkPublicKey(public)
	return list(s.terms.Apply(term.Power, public, private))
}

func (s *step) sign() []*term.Term {
	symbol := term.Symbol{Func: term.Sign, Op: s.stmt.Op}
	return list(s.terms.Apply(symbol, s.operand(builtin.Data), s.operand(builtin.PrivateKey)))
}

func (s *step) verify() []*term.Term {
	spec := s.stmt.Op.Spec()
	public := s.operand(builtin.PublicKey)
	message := s.operand(builtin.Data)
	s.checkPublicKey(public)
	name := s.stmt.In[spec.Find(builtin.PublicKey)].Var.Name
	private := s.terms.Variable(term.Term{Name: name + "_secret", Size: public.Size})
	signature := s.terms.Apply(term.Symbol{Func: term.Sign, Op: spec.Partner}, message, private)

	malleable := spec.Operand(spec.Find(builtin.Proof)).Normalisation == builtin.ManyProofs
	if malleable && s.granted[s.stmt]&otherSignature != 0 && s.choose(2) == 1 {
		salt := s.terms.Variable(term.Term{Name: "salt", Size: public.Size})
		signature = s.terms.Apply(term.Symbol{Func: term.Resign, Op: spec.Partner}, message, private, salt)
	}
	s.expect(list(public, s.operand(builtin.Proof)), list(s.publicHalf(spec.Partner, private), signature))
	return nil
}

// The shared secret is a hash of the key and of the seed that is encapsulated.
func (s *step) encapsulate() []*term.Term {
	public := s.operand(builtin.PublicKey)
	s.checkPublicKey(public)
	out := s.stmt.Out[0]
	seed := s.terms.Variable(term.Term{Kind: term.Fresh, Class: term.Random, Name: out.Var.Name + "_seed", Size: out.Size})
	s.add(New, seed)
	return list(
		s.terms.Apply(term.Symbol{Func: term.KEMShared, Op: s.stmt.Op}, public, seed),
		s.terms.Apply(term.Symbol{Func: term.KEMCipher, Op: s.stmt.Op}, public, seed))
}

// Decapsulation never fails, so it cannot be a pattern. It stays a function, which
// gives an unrelated value for a forged capsule.
func (s *step) decapsulate() []*term.Term {
	private := s.operand(builtin.PrivateKey)
	capsule := s.operand(builtin.Ciphertext)
	s.checkPublicKey(capsule)
	generation := s.stmt.Op.Spec().Partner
	seed := s.terms.Apply(term.Symbol{Func: term.KEMSecret, Op: s.stmt.Op}, private, capsule)
	shared := term.Symbol{Func: term.KEMShared, Op: generation.Spec().Partner}
	public := s.publicHalf(generation, private)
	s.publishJoinedKey(public)
	return list(s.terms.Apply(shared, public, seed))
}
