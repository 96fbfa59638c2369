package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

const (
	// shortestSecret is the least size of a random value that is taken to be
	// unguessable and unique. A shorter one is a public value.
	shortestSecret = 8
	// mostParts bounds a tuple.
	mostParts = 256
)

// A meaning runs the step's present statement, whose arguments have accepted
// sizes, and returns its results.
type meaning func(s *step) []*term.Term

var meanings = map[builtin.Op]meaning{
	builtin.Copy:         (*step).inputs,
	builtin.String:       (*step).literal,
	builtin.Constant:     (*step).literal,
	builtin.Concat:       (*step).concat,
	builtin.Split:        (*step).split,
	builtin.SizeOf:       (*step).sizeOf,
	builtin.Pad16:        (*step).pad16,
	builtin.Pad16MTU:     apply(term.Padded),
	builtin.Reverse:      apply(term.Reversed),
	builtin.Counter:      (*step).literal,
	builtin.Increment:    (*step).increment,
	builtin.AddressBytes: (*step).chosen,

	builtin.Seal:      seal(term.Cipher, term.Tag),
	builtin.Open:      open(term.Cipher, term.Tag),
	builtin.XSeal:     seal(term.XCipher, term.XTag),
	builtin.XOpen:     open(term.XCipher, term.XTag),
	builtin.DHPublic:  (*step).dhPublic,
	builtin.DH:        (*step).dh,
	builtin.Sign:      func(s *step) []*term.Term { return list(s.terms.Apply(term.Sign, s.in(1), s.in(0))) },
	builtin.Verify:    (*step).verify,
	builtin.Hash:      apply(term.Hash),
	builtin.KeyedHash: (*step).keyedHash,
	builtin.HMAC:      apply(term.HMAC),
	builtin.KEMPublic: apply(term.KEMKey),
	builtin.KEMEncaps: (*step).encapsulate,
	builtin.KEMDecaps: (*step).decapsulate,

	builtin.GenSecret:      (*step).genSecret,
	builtin.Timestamp:      (*step).public,
	builtin.SessionID:      (*step).public,
	builtin.RotatingSecret: (*step).chosen,

	builtin.RequireEq:     func(s *step) []*term.Term { s.unify(s.in(0), s.in(1)); return nil },
	builtin.RequireNEq:    (*step).requireUnequal,
	builtin.RequireSize:   nothing,
	builtin.RequireNewer:  (*step).requireNewer,
	builtin.RequireUnseen: func(s *step) []*term.Term { s.add(Unseen, s.Instance, s.in(0)); return nil },
	builtin.RequireBusy:   nothing,
	builtin.RequireQuota:  nothing,
	builtin.Peer:          (*step).peer,
	builtin.Load:          (*step).chosen,
	builtin.Store:         (*step).store,

	builtin.Arg:            (*step).chosen,
	builtin.ArgInt:         (*step).chosen,
	builtin.ArgPrivateDH:   (*step).localKey,
	builtin.ArgPublicDH:    func(s *step) []*term.Term { return list(s.terms.PublicKey(s.privateHalf(DHKey, s.stmt.Out[0]))) },
	builtin.ArgPrivateSign: func(s *step) []*term.Term { return list(s.key(SignKey, s.stmt.Out[0])) },
	builtin.ArgPublicSign: func(s *step) []*term.Term {
		return list(s.terms.Apply(term.SignKey, s.privateHalf(SignKey, s.stmt.Out[0])))
	},
	builtin.ArgSecret: func(s *step) []*term.Term { return list(s.key(SharedKey, s.stmt.Out[0])) },

	builtin.Recv:          receive(Received),
	builtin.RecvFrom:      receive(Received),
	builtin.UserRecv:      receive(Fed),
	builtin.Send:          emit(Sent),
	builtin.SendTo:        emit(Sent),
	builtin.UserSend:      emit(Delivered),
	builtin.Authenticated: nothing,
	builtin.Fork:          func(s *step) []*term.Term { s.rest(s.graph.point(s.stmt.Target, true)); return nil },
	builtin.Ret:           nothing,
	builtin.Dummy:         (*step).dummy,
}

func list(terms ...*term.Term) []*term.Term { return terms }

func nothing(*step) []*term.Term { return nil }

func apply(f term.Func) meaning {
	return func(s *step) []*term.Term { return list(s.terms.Apply(f, s.inputs()...)) }
}

func receive(kind FactKind) meaning {
	return func(s *step) []*term.Term {
		m := s.result(term.Message, term.Other)
		s.add(kind, m)
		return list(m)
	}
}

func emit(kind FactKind) meaning {
	return func(s *step) []*term.Term {
		s.add(kind, s.in(len(s.stmt.In)-1))
		return nil
	}
}

// A ciphertext does not depend on the associated data; only its tag does.
func seal(cipher, tag term.Func) meaning {
	return func(s *step) []*term.Term {
		in := s.inputs()
		return list(s.terms.Apply(cipher, in[:3]...), s.terms.Apply(tag, in...))
	}
}

func open(cipher, tag term.Func) meaning {
	return func(s *step) []*term.Term {
		k, n, c, ad, t := s.in(0), s.in(1), s.in(2), s.in(3), s.in(4)
		p := s.terms.Variable(term.Term{Name: s.stmt.Out[0].Var.Name, Size: c.Size})
		plaintext := s.hold(p)
		s.expect(list(c, t), list(s.terms.Apply(cipher, k, n, p), s.terms.Apply(tag, k, n, p, ad)))
		return list(s.held[plaintext])
	}
}

// expect unifies values with patterns, and notes that the statement made those.
func (s *step) expect(values, patterns []*term.Term) {
	for _, pattern := range patterns {
		s.Values = append(s.Values, Value{Stmt: s.stmt, Result: -1, Term: pattern})
	}
	s.unifyAll(values, patterns)
}

// result returns a new variable for the statement's first result.
func (s *step) result(kind term.Kind, class term.Class) *term.Term {
	out := s.stmt.Out[0]
	return s.terms.Variable(term.Term{Kind: kind, Class: class, Name: out.Var.Name, Size: out.Size})
}

func (s *step) public() []*term.Term { return list(s.result(term.Public, term.Other)) }

func (s *step) chosen() []*term.Term {
	if s.stmt.Out[0].Kind != builtin.Bytes {
		return nil
	}
	return receive(Chosen)(s)
}

// literal works out a statement whose arguments are constants.
func (s *step) literal() []*term.Term {
	var in [][]byte
	for _, t := range s.inputs() {
		in = append(in, t.Bytes)
	}
	results, ok := reference.Eval(s.stmt, in...)
	if !ok {
		s.never()
		return nil
	}
	return list(s.terms.Constant(results[0]))
}

func (s *step) concat() []*term.Term {
	joined := s.terms.Join(s.inputs()...)
	switch {
	case joined.Size.Min > builtin.MaxValue:
		s.never()
	case len(joined.Parts()) > mostParts:
		s.refuse(tooManyParts)
	}
	return list(joined)
}

func (s *step) split() []*term.Term {
	front, back, _ := s.stmt.Cut()
	pieces := make([]handle, len(s.stmt.Out))
	rest := s.in(0)
	take := func(i, n int, fromBack bool) {
		var piece *term.Term
		piece, rest = s.cut(rest, n, fromBack)
		pieces[i] = s.hold(piece)
	}
	for i, n := range front {
		take(i, n, false)
	}
	for i, n := range slices.Backward(back) {
		take(len(front)+1+i, n, true)
	}
	pieces[len(front)] = s.hold(rest)
	results := make([]*term.Term, len(pieces))
	for i, piece := range pieces {
		results[i] = s.held[piece]
	}
	return results
}

func (s *step) sizeOf() []*term.Term {
	size := s.in(0).Size
	if !size.Fixed() {
		return s.public()
	}
	results, _ := reference.Eval(s.stmt, make([]byte, size.Min))
	return list(s.terms.Constant(results[0]))
}

func (s *step) pad16() []*term.Term {
	t := s.in(0)
	if !t.Size.Fixed() {
		return apply(term.Padded)(s)
	}
	return list(s.terms.Join(t, s.terms.Constant(make([]byte, builtin.Padded(t.Size.Min, 0)-t.Size.Min))))
}

// The model has no arithmetic. Whoever sees n + 1 knows n, and whoever chose n
// chose n + 1, so the attacker gets both powers unless n is public anyway.
func (s *step) increment() []*term.Term {
	switch n := s.in(0); {
	case n.Bytes != nil:
		return s.literal()
	case n.Unmarked().Kind == term.Public:
		return s.public()
	case !s.knowledge().Derives(n):
		s.refuse(incrementsSecret, n)
	}
	return s.chosen()
}

// operands refuses arguments of public-key work that the model cannot take for keys.
func (s *step) operands(private, public *term.Term) {
	for _, t := range list(private, public) {
		if t != nil && (t.Kind == term.Tuple && t.Bytes == nil || t.IsMarked()) {
			s.refuse(assembledKey, t)
		}
	}
	if public != nil && (public.Kind == term.Constant && !public.IsBasePoint() || public.Kind == term.Public) {
		s.refuse(constantKey, public)
	}
}

func (s *step) dhPublic() []*term.Term {
	s.operands(s.in(0), nil)
	return list(s.terms.PublicKey(s.in(0)))
}

func (s *step) dh() []*term.Term {
	s.operands(s.in(0), s.in(1))
	return list(s.terms.Apply(term.Exp, s.in(1), s.in(0)))
}

func (s *step) verify() []*term.Term {
	s.operands(nil, s.in(0))
	seed := s.terms.Variable(term.Term{Name: s.stmt.In[0].Var.Name + "_secret", Size: s.in(0).Size})
	s.expect(list(s.in(0), s.in(2)), list(s.terms.Apply(term.SignKey, seed), s.terms.Apply(term.Sign, s.in(1), seed)))
	return nil
}

func (s *step) keyedHash() []*term.Term {
	if s.stmt.Ints[0] == 16 {
		return apply(term.KeyedHash16)(s)
	}
	return apply(term.KeyedHash32)(s)
}

// As in ML-KEM, the shared secret is a hash of the key and of what is encapsulated.
func (s *step) encapsulate() []*term.Term {
	s.operands(nil, s.in(0))
	out := s.stmt.Out[0]
	seed := s.terms.Variable(term.Term{Kind: term.Fresh, Class: term.Random, Name: out.Var.Name + "_seed", Size: out.Size})
	s.add(New, seed)
	return list(s.terms.Apply(term.KEMShared, s.in(0), seed), s.terms.Apply(term.KEMCipher, s.in(0), seed))
}

// Decapsulation never fails, so it cannot be a pattern. It stays a function, which
// gives an unrelated value for a forged ciphertext.
func (s *step) decapsulate() []*term.Term {
	s.operands(nil, s.in(1))
	return list(s.terms.Apply(term.KEMShared, s.terms.Apply(term.KEMKey, s.in(0)), s.terms.Apply(term.KEMSecret, s.in(0), s.in(1))))
}

func (s *step) genSecret() []*term.Term {
	if s.stmt.Ints[0] < shortestSecret {
		return s.public()
	}
	secret := s.result(term.Fresh, term.Random)
	if s.add(New, secret); s.Role.leakable[s.stmt] {
		s.add(Leakable, secret)
	}
	return list(secret)
}

// KeyClasses holds the class of the secret in each kind of key fact.
var KeyClasses = map[FactKind]term.Class{DHKey: term.DHKey, SignKey: term.Seed, SharedKey: term.SharedKey}

// key returns a long-term secret, any one of its kind.
func (s *step) key(kind FactKind, v ir.Value) *term.Term {
	return s.namedKey(kind, v.Var.Name, v.Size)
}

// privateHalf returns the secret behind the long-term public key v.
func (s *step) privateHalf(kind FactKind, v ir.Value) *term.Term {
	return s.namedKey(kind, v.Var.Name+"_secret", v.Size.Meet(builtin.Exactly(keySize)))
}

const keySize = 32

func (s *step) namedKey(kind FactKind, name string, size builtin.Size) *term.Term {
	if size.Min < shortestSecret || kind != SharedKey && size != builtin.Exactly(keySize) {
		s.refuse(oddKeySize)
		size = builtin.Exactly(keySize)
	}
	key := s.terms.Variable(term.Term{Kind: term.Fresh, Class: KeyClasses[kind], Name: name, Size: size})
	s.add(kind, key)
	return key
}

func (s *step) localKey() []*term.Term {
	s.env[s.graph.localKey] = s.key(DHKey, s.stmt.Out[0])
	return list(s.env[s.graph.localKey])
}

func (s *step) peer() []*term.Term {
	s.operands(nil, s.in(0))
	s.unify(s.in(0), s.terms.PublicKey(s.privateHalf(DHKey, s.stmt.In[0])))
	s.env[s.graph.peerKey] = s.in(0)
	return list(s.key(SharedKey, s.stmt.Out[0]))
}

func (s *step) requireUnequal() []*term.Term {
	switch a, b := s.in(0), s.in(1); {
	case a == b || a.Bytes != nil && b.Bytes != nil && slices.Equal(a.Bytes, b.Bytes):
		s.never()
	case !a.Size.Meet(b.Size).Empty() && (a.Bytes == nil || b.Bytes == nil):
		s.add(Unequal, a, b)
	}
	return nil
}

// A host remembers what it accepted for each peer. The local key tells hosts apart;
// without one that is sure to, the model remembers within the instance only.
func (s *step) requireNewer() []*term.Term {
	count := func(op builtin.Op) int {
		return len(slices.DeleteFunc(slices.Clone(s.Role.Program.Stmts), func(stmt *ir.Stmt) bool { return stmt.Op != op }))
	}
	host, peer := s.env[s.graph.localKey], s.env[s.graph.peerKey]
	if peer == nil && count(builtin.Peer) > 0 {
		s.refuse(unboundNewer)
	}
	if host == nil || peer == nil || count(builtin.ArgPrivateDH) > 1 {
		host = s.Instance
	}
	if peer == nil {
		peer = s.Instance
	}
	s.add(Newer, s.terms.Constant([]byte(s.Role.Name)), host, peer, s.in(0))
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
