package play

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/translator/internal/attack"
	"autotam/translator/internal/model"
	"autotam/translator/internal/spthy"
	"autotam/translator/internal/term"
)

// A scope gives bytes to the terms of a rule, for one move. What the instance really holds
// comes first, then what the trace says, and what neither decides is the attacker's choice.
type scope struct {
	*values
	rule  *spthy.Rule
	pairs attack.Pairs
	bytes map[*term.Term][]byte
	// steered holds the variables whose bytes steerUnpaired is working out.
	steered map[*term.Term]bool
}

func (v *values) scope(rule *spthy.Rule, pairs attack.Pairs) *scope {
	return &scope{values: v, rule: rule, pairs: pairs, bytes: map[*term.Term][]byte{}, steered: map[*term.Term]bool{}}
}

// observe takes the values of the variables in p, as far as it has come.
func (s *scope) observe(p *edgeRun) {
	for _, v := range s.rule.Values {
		if v.Stmt == nil {
			s.bind(v.Term, p.before[v.Var])
		} else {
			s.bind(v.Term, p.result(v.Stmt, v.Result))
		}
	}
}

// bind gives t the bytes value, unless it has some, and does so for the terms that those show.
func (s *scope) bind(t *term.Term, value []byte) {
	if value == nil || s.bytes[t] != nil {
		return
	}
	s.bytes[t] = value
	switch {
	case t.Kind == term.Tuple:
		s.bindParts(t.Args, value)
	case t.Is(term.Reversed):
		s.bind(t.Args[0], s.mirror(value))
	case t.Is(term.Padded):
		s.bind(t.Args[0], value)
	case t.Is(term.Prefixed) && len(value) >= t.Width:
		s.bind(t.Args[0], value[t.Width:])
		s.attacker.rearranges([][]byte{value}, [][]byte{value[t.Width:]})
	case t.Is(term.KEMShared):
		s.bind(t.Args[1], value) // the secret stands for the seed, which the library does not show
	}
}

// bindParts cuts value into parts, if the size of one at most is open.
func (s *scope) bindParts(parts []*term.Term, value []byte) {
	sizes := make([]int, len(parts))
	var open []int
	rest := len(value)
	for i, part := range parts {
		announced, isPrefixed := part.SizeAt(value[len(value)-max(rest, 0):])
		switch {
		case isPrefixed && len(open) == 0:
			sizes[i] = announced
		case s.bytes[part] != nil:
			sizes[i] = len(s.bytes[part])
		case part.Size.Fixed():
			sizes[i] = part.Size.Min
		default:
			open = append(open, i)
		}
		rest -= sizes[i]
	}
	if len(open) > 1 || rest < 0 || len(open) == 0 && rest > 0 {
		return
	}
	for _, i := range open {
		sizes[i] = rest
	}
	pieces := make([][]byte, len(parts))
	for i, part := range parts {
		pieces[i] = value[:sizes[i]]
		value = value[sizes[i]:]
		s.bind(part, pieces[i])
	}
	s.join(pieces)
}

// eval returns the bytes of t, or nil if a primitive refuses its arguments.
func (s *scope) eval(t *term.Term) []byte {
	if _, ok := s.bytes[t]; !ok {
		s.bytes[t] = s.compute(t)
	}
	return s.bytes[t]
}

func (s *scope) compute(t *term.Term) []byte {
	switch {
	case t.Kind == term.Constant:
		s.attacker.learn(t.Bytes)
		return t.Bytes
	case s.shortened(t) != nil:
		guess := s.eval(s.shortened(t))
		s.attacker.learn(guess)
		return guess
	case t.IsVariable() && s.pairs[t] != nil:
		return s.of(s.pairs[t], t.Size)
	case t.Kind == term.Fresh:
		return random(s.pick(t.Size))
	case t.IsVariable():
		value := s.steerUnpaired(t)
		if value != nil {
			return value
		}
		return s.invent(t.Size)
	}
	args := make([][]byte, len(t.Args))
	for i, arg := range t.Args {
		args[i] = s.eval(arg)
	}
	if t.Kind == term.Tuple {
		return s.join(args)
	}
	return s.apply(t.Symbol, args)
}

// shortened returns the piece of a digest that t stands for, or nil.
func (s *scope) shortened(t *term.Term) *term.Term {
	for _, f := range s.rule.All(model.Shortened) {
		if f.Args[0] == t {
			return f.Args[1]
		}
	}
	return nil
}

// adopt gives the variables in t the bytes that were really used where an instance has made
// the same term. The trace does not show padding or byte order, and this restores them.
func (s *scope) adopt(t *term.Term) {
	for _, sub := range slices.Backward(term.Subterms(t)) {
		made := s.seen[s.pairs[sub]]
		if sub.Kind != term.Apply || len(made.args) != len(sub.Args) || s.plan.Arguments(sub, s.pairs[sub]) == nil {
			continue
		}
		for i, arg := range sub.Args {
			if arg.IsMarked() || arg.Kind != term.Apply {
				s.bind(arg, made.args[i])
			}
		}
	}
}

// input returns the datagram or the packet that f stands for. It fails unless the attacker
// has all of it, but for the secrets that a user puts in a packet.
func (s *scope) input(f model.Fact) ([]byte, error) {
	whole := f.Args[0]
	if s.padsRepeats {
		s.padRepeats(whole)
	}
	if s.mirrorsNonces {
		s.mirrorNonces(whole)
	}
	s.adopt(whole)
	s.suit()
	names := s.rule.Names()
	for _, part := range whole.Leaves() {
		name := cmp.Or(names[part.Unmarked()], part.Name, "a part of "+f.Stmt.Out[0].Var.Name)
		value := s.eval(part)
		if value == nil {
			return nil, fmt.Errorf("%s cannot be made: a primitive refuses the size or the form of a value", name)
		}
		if !s.isUsersSecret(part) && !s.attacker.has(value) {
			return nil, fmt.Errorf("the attacker cannot make %s %s", name, s.attacker.whyUnknown())
		}
	}
	return s.eval(whole), nil
}

// suit gives the variables that the trace leaves open bytes that pass the tests which the model lacks.
func (s *scope) suit() {
	for _, f := range s.rule.All(model.Suits) {
		t := f.Args[0]
		if t.IsVariable() && s.seen[s.pairs[t]].value == nil {
			s.bind(t, append([]byte{}, s.eval(f.Args[1])...))
		}
	}
}

// padRepeats gives each part of open size one zero for each time that its term was delivered
// before. A test that sees the part only padded takes it for the same, and any other for new.
func (s *scope) padRepeats(whole *term.Term) {
	for _, part := range whole.Parts() {
		t := s.pairs[part]
		if !part.IsVariable() || part.Size.Fixed() || t == nil || s.bytes[part] != nil {
			continue
		}
		zeros := make([]byte, s.deliveries[t])
		s.deliveries[t]++
		s.attacker.learn(zeros)
		s.bind(part, s.join([][]byte{s.of(t, part.Size), zeros}))
	}
}

// mirrorNonces reverses each part that goes into a nonce, if an instance has held it before.
func (s *scope) mirrorNonces(whole *term.Term) {
	for _, f := range s.rule.All(model.Encrypted) {
		for _, part := range whole.Parts() {
			held := s.seen[s.pairs[part]].value
			if held != nil && f.Args[term.NonceArg].Holds(part) {
				s.bind(part, s.mirror(held))
			}
		}
	}
}

func (s *scope) isUsersSecret(part *term.Term) bool {
	return slices.ContainsFunc(s.rule.All(model.Payload), func(f model.Fact) bool {
		origin := s.pairs[f.Args[1]]
		return f.Args[0] == part && origin != nil && origin.Head == "'secret'"
	})
}

// address returns where the datagram claims to come from. Nothing is sent there.
func (s *scope) address() *host.Address {
	const ipSize = builtin.AddressSize - 2
	for _, v := range s.rule.Values {
		if v.Stmt == nil || v.Stmt.Op != builtin.AddressBytes {
			continue
		}
		value := s.eval(v.Term)
		if len(value) == builtin.AddressSize && s.attacker.has(value) {
			return &host.Address{Remote: netip.AddrPortFrom(netip.AddrFrom16([ipSize]byte(value)), binary.BigEndian.Uint16(value[ipSize:]))}
		}
	}
	return &host.Address{}
}
