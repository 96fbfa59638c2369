package machine

// The network can send a role's own public keys back to it, but only those that it
// has seen. So a state holds what it has published, and each datagram that arrives
// keeps a copy of that list.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/term"
)

// publish notes the new public keys and encapsulations in a datagram, also within its ciphertexts.
func (p *path) publish(datagram term.Word) {
	for _, s := range datagram {
		a := s.Atom
		switch {
		case a.Scheme() == builtin.Encryption && isStream(a):
			p.publish(a.Operands(builtin.Plaintext))
		case a.Traits&term.Fresh == 0 || a.Declared().Origin != builtin.Published:
		case a.Scheme() == builtin.Encapsulation:
			// Only the latest is kept, so that a loop does not gather them.
			p.Published = slices.DeleteFunc(slices.Clone(p.Published), isCapsule)
			p.addPublished(a)
		case a.Scheme() == builtin.KeyGeneration:
			p.addPublished(a)
		}
	}
}

func isCapsule(s term.Segment) bool { return s.Atom.Scheme() == builtin.Encapsulation }

func (p *path) addPublished(a *term.Atom) {
	whole := term.Span{To: a.Op.Spec().Result(a.Result).Size.Min}.Segment(a)
	if !slices.ContainsFunc(p.Published, whole.SameBytes) {
		p.Published = append(slices.Clip(p.Published), whole)
	}
}

// forgetPublished drops the public keys whose private halves s no longer holds, and
// an encapsulation once no private key is left to open it.
func (s *State) forgetPublished() {
	if len(s.Published) == 0 {
		return
	}
	held := map[*term.Atom]bool{}
	values := slices.Clone(s.Slots)
	for _, t := range s.Threads {
		for _, b := range t.Vars {
			values = append(values, b.Value)
		}
	}
	holdsKey := false
	for _, segment := range slices.Concat(values...) {
		held[segment.Atom] = true
		holdsKey = holdsKey || len(segment.Atom.Private) > 0
	}
	isHeld := func(segment term.Segment) bool { return held[segment.Atom] }
	s.Published = slices.DeleteFunc(slices.Clone(s.Published), func(public term.Segment) bool {
		if isCapsule(public) || isForgotten(term.Word{public}) {
			return !holdsKey
		}
		return !slices.ContainsFunc(public.Atom.Operands(builtin.PrivateKey), isHeld)
	})
}
