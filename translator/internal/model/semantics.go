package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// A semantics runs the step's present statement, whose arguments have accepted
// sizes, and returns its results.
type semantics func(s *step) []*term.Term

// structural holds the builtins that are one of a kind: those that move bytes about,
// and the tests and effects. All others get their semantics from their traits.
var structural = map[builtin.Op]semantics{
	builtin.Copy:         (*step).inputs,
	builtin.String:       (*step).constant,
	builtin.Constant:     (*step).constant,
	builtin.Counter:      (*step).literal,
	builtin.Concat:       (*step).concat,
	builtin.Split:        (*step).split,
	builtin.SizeOf:       (*step).sizeOf,
	builtin.Pad16:        (*step).pad16,
	builtin.Pad16MTU:     (*step).pad,
	builtin.Reverse:      (*step).reverse,
	builtin.Increment:    (*step).increment,
	builtin.AddressBytes: (*step).chosen,

	builtin.Prefixed:      (*step).prefixed,
	builtin.SplitPrefixed: (*step).splitPrefixed,

	builtin.Skip:           (*step).skip,
	builtin.RequireInRange: (*step).requireInRange,
	builtin.SendRandom:     nothing,
	builtin.SendTemplate:   nothing,

	builtin.RequireEq:     (*step).requireEqual,
	builtin.RequireNEq:    (*step).requireUnequal,
	builtin.RequireSize:   nothing,
	builtin.RequireNewer:  (*step).requireNewer,
	builtin.RequireUnseen: (*step).requireUnseen,
	builtin.RequireBusy:   nothing,
	builtin.RequireQuota:  nothing,
	builtin.Peer:          (*step).peer,
	builtin.KeyFor:        (*step).keyFor,
	builtin.Store:         (*step).store,
	builtin.Authenticated: nothing,
	builtin.Fork:          (*step).fork,
	builtin.Ret:           nothing,
	builtin.Dummy:         (*step).dummy,
}

var schemes = map[builtin.Scheme]semantics{
	builtin.Digest:        (*step).digest,
	builtin.Encryption:    (*step).encrypt,
	builtin.Decryption:    (*step).decrypt,
	builtin.KeyGeneration: (*step).generateKey,
	builtin.KeyAgreement:  (*step).agree,
	builtin.Signing:       (*step).sign,
	builtin.Verification:  (*step).verify,
	builtin.Encapsulation: (*step).encapsulate,
	builtin.Decapsulation: (*step).decapsulate,
	builtin.Masking:       (*step).mask,
}

// sources holds the builtins that make a value from nothing, by its origin. What the
// host keeps or the caller gives is the attacker's choice.
var sources = map[builtin.Origin]semantics{
	builtin.Public:      (*step).public,
	builtin.Random:      (*step).random,
	builtin.HostSecret:  (*step).chosen,
	builtin.Stored:      (*step).chosen,
	builtin.Caller:      (*step).chosen,
	builtin.OwnKey:      (*step).ownKey,
	builtin.PeerKey:     (*step).peerKey,
	builtin.SharedKey:   (*step).sharedKey,
	builtin.FromNetwork: (*step).receive,
	builtin.FromUser:    (*step).takePacket,
}

// semanticsOf returns what op means, or nil if its traits do not say.
func semanticsOf(op builtin.Op) semantics {
	spec := op.Spec()
	switch {
	case structural[op] != nil:
		return structural[op]
	case spec.Crypto:
		return schemes[spec.Scheme]
	case spec.Takes(builtin.Datagram):
		return (*step).send
	case spec.Takes(builtin.Packet):
		return (*step).deliver
	case len(spec.Results) == 0:
		return nil
	case spec.Class == builtin.Argument && spec.Results[0].Origin == builtin.Public:
		return (*step).chosen
	}
	return sources[spec.Results[0].Origin]
}

func list(terms ...*term.Term) []*term.Term { return terms }

func nothing(*step) []*term.Term { return nil }

func (s *step) send() []*term.Term {
	s.add(Sent, s.operand(builtin.Datagram))
	return nil
}

func (s *step) deliver() []*term.Term {
	s.add(Delivered, s.operand(builtin.Packet))
	return nil
}

func (s *step) fork() []*term.Term {
	s.rest(s.graph.point(s.stmt.Target, true))
	return nil
}

func (s *step) requireEqual() []*term.Term {
	s.unify(s.in(0), s.in(1))
	return nil
}

func (s *step) requireUnequal() []*term.Term {
	a := s.in(0)
	b := s.in(1)
	constants := a.Bytes != nil && b.Bytes != nil
	switch {
	case a == b || constants && slices.Equal(a.Bytes, b.Bytes):
		for _, t := range term.Subterms(a) {
			s.suspect(t)
		}
		s.never()
	case !a.Size.Meet(b.Size).Empty() && !constants:
		s.add(Unequal, a, b)
	}
	return nil
}

// A host remembers what it accepted for each peer. The local key tells hosts apart;
// without one that is sure to, the model remembers within the instance only.
func (s *step) requireNewer() []*term.Term {
	host := s.env[s.graph.localKey]
	peer := s.env[s.graph.peerKey]
	if peer == nil && s.graph.assignments(s.graph.peerKey) > 0 {
		s.refuse(unboundNewer)
	}
	if host == nil || peer == nil || s.graph.assignments(s.graph.localKey) > 1 {
		host = s.Instance
	}
	if peer == nil {
		peer = s.Instance
	}
	s.add(Newer, s.word(s.Role.Name), host, peer, s.in(0))
	return nil
}

func (s *step) requireUnseen() []*term.Term {
	s.add(Unseen, s.Instance, s.in(0))
	return nil
}

func (s *step) dummy() []*term.Term {
	if s.in(0) != nil {
		s.add(Kept, s.in(0))
	}
	return nil
}

// What Load gives is the attacker's choice, so the attacker must be able to choose
// what was stored.
func (s *step) store() []*term.Term {
	s.add(Revealed, s.in(0))
	return nil
}
