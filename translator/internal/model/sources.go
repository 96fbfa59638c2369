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
var KeyClasses = map[FactKind]term.Class{DHKey: term.DHKey, SignKey: term.Seed, SharedKey: term.SharedKey}

// longTermKey returns any one long-term secret of a kind.
func (s *step) longTermKey(kind FactKind, name string, size builtin.Size) *term.Term {
	key := s.terms.Variable(term.Term{Kind: term.Fresh, Class: KeyClasses[kind], Name: name, Size: size})
	s.add(kind, key)
	return key
}

// keySize returns the size of the key that the statement gives, if its partner takes that.
func (s *step) keySize() builtin.Size {
	size := s.stmt.Op.Spec().Partner.Spec().Operand(0).Size
	if s.stmt.Out[0].Size != size {
		s.refuse(oddKeySize)
	}
	return size
}

// isLocalKey reports whether a builtin gives the key by which a host's peers know it.
func isLocalKey(spec *builtin.Spec) bool {
	return len(spec.Results) > 0 && spec.Results[0].Origin == builtin.OwnKey && spec.Partner == builtin.Peer.Spec().Partner
}

func (s *step) ownKey() []*term.Term {
	name := s.stmt.Out[0].Var.Name
	if !isLocalKey(s.stmt.Op.Spec()) {
		return list(s.longTermKey(SignKey, name, s.keySize()))
	}
	s.env[s.graph.localKey] = s.longTermKey(DHKey, name, s.keySize())
	return list(s.env[s.graph.localKey])
}

// A key that verifies anything has a private half, so the attacker's own signing keys are
// as good as leaked ones. A key for key agreement can be made from another's.
func (s *step) peerKey() []*term.Term {
	partner := s.stmt.Op.Spec().Partner
	size := s.keySize()
	if partner.Spec().Scheme != builtin.Signing {
		return s.input(PeerKey)
	}
	return list(s.publicHalf(partner, s.longTermKey(SignKey, s.stmt.Out[0].Var.Name+"_secret", size)))
}

func (s *step) sharedKey() []*term.Term {
	out := s.stmt.Out[0]
	if out.Size.Min < builtin.ShortestSecret {
		s.refuse(oddKeySize)
		return nil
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
