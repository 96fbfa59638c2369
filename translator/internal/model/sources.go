package model

// The builtins that bring a value into a run.

import (
	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// result returns a new variable for the statement's first result.
func (s *step) result(kind term.Kind, class term.Class) *term.Term {
	out := s.stmt.Out[0]
	return s.terms.Variable(term.Term{Kind: kind, Class: class, Name: out.Var.Name, Size: out.Size})
}

// input returns a new variable for the statement's first result, which a fact of the
// given kind supplies.
func (s *step) input(kind FactKind) []*term.Term {
	if s.stmt.Out[0].Kind != builtin.Bytes {
		return nil
	}
	v := s.result(term.Message, term.Other)
	s.add(kind, v)
	return list(v)
}

func (s *step) receive() []*term.Term    { return s.input(Received) }
func (s *step) takePacket() []*term.Term { return s.input(Fed) }
func (s *step) chosen() []*term.Term     { return s.input(Chosen) }

func (s *step) public() []*term.Term { return list(s.result(term.Public, term.Other)) }

func (s *step) random() []*term.Term {
	if s.stmt.Out[0].Size.Max < builtin.ShortestSecret {
		return s.public()
	}
	secret := s.result(term.Fresh, term.Random)
	s.add(New, secret)
	if s.Role.leakable[s.stmt] {
		s.add(Leakable, secret)
	}
	return list(secret)
}

// KeyClasses holds the class of the secret in each kind of key fact.
var KeyClasses = map[FactKind]term.Class{DHKey: term.DHKey, SignKey: term.Seed, KEMKey: term.KEMSeed, SharedKey: term.SharedKey}

// longTermKey returns any one long-term secret of a kind.
func (s *step) longTermKey(kind FactKind, name string, size builtin.Size) *term.Term {
	key := s.terms.Variable(term.Term{Kind: term.Fresh, Class: KeyClasses[kind], Name: name, Size: size})
	s.add(kind, key)
	return key
}

func (s *step) checkKeySize(size builtin.Size) {
	if s.stmt.Out[0].Size != size {
		s.refuse(oddKeySize)
	}
}

// isLocalKey reports whether a builtin gives the key by which a host's peers know it.
func isLocalKey(spec *builtin.Spec) bool {
	return len(spec.Results) > 0 && spec.Results[0].Origin == builtin.OwnKey && spec.Partner == builtin.Peer.Spec().Partner
}

// keyKind returns the fact that holds the private keys of op, a signing or a key generation.
func keyKind(op builtin.Op) FactKind {
	switch spec := op.Spec(); {
	case spec.Scheme == builtin.Signing:
		return SignKey
	case spec.Partner == term.Power.Op:
		return DHKey
	}
	return KEMKey
}

func (s *step) ownKey() []*term.Term {
	spec := s.stmt.Op.Spec()
	size := spec.Partner.Spec().Operand(0).Size
	s.checkKeySize(size)
	key := s.longTermKey(keyKind(spec.Partner), s.stmt.Out[0].Var.Name, size)
	if isLocalKey(spec) {
		s.env[s.graph.localKey] = key
	}
	return list(key)
}

func (s *step) peerKey() []*term.Term {
	key := s.configuredKey(s.stmt.Op.Spec().Partner)
	s.checkKeySize(s.publicHalf(s.stmt.Op.Spec().Partner, s.terms.Variable(term.Term{Size: builtin.AnySize})).Size)
	return list(key)
}

// configuredKey returns any long-term public key for op. The attacker's own keys for signing or
// encapsulation are as good as leaked ones. A key for key agreement can be made from another's.
func (s *step) configuredKey(op builtin.Op) *term.Term {
	if keyKind(op) == DHKey {
		key := s.result(term.Message, term.Other)
		s.add(PeerKey, key)
		return key
	}
	return s.publicHalf(op, s.longTermKey(keyKind(op), s.stmt.Out[0].Var.Name+"_secret", op.Spec().Operand(0).Size))
}

func (s *step) sharedKey() []*term.Term {
	out := s.stmt.Out[0]
	if out.Size.Min < builtin.ShortestSecret {
		s.refuse(oddKeySize)
		return nil
	}
	if s.granted[s.stmt]&unsetKey != 0 && s.choose(2) == 1 {
		zeros := s.terms.Constant(make([]byte, out.Size.Min))
		s.add(Unset, zeros)
		return list(zeros)
	}
	return list(s.longTermKey(SharedKey, out.Var.Name, out.Size))
}

func (s *step) peer() []*term.Term {
	key := s.operand(builtin.PublicKey)
	s.checkPublicKey(key)
	s.add(PeerKey, key)
	s.env[s.graph.peerKey] = key
	return s.sharedKey()
}
