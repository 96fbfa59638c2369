package conform

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"fmt"
	"slices"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// DHPublic returns the X25519 public key of secret.
func DHPublic(secret []byte) []byte {
	store := term.NewStore()
	return store.PublicKey(store.Constant(secret)).Bytes
}

// SignPublic returns the Ed25519 public key of seed.
func SignPublic(seed []byte) []byte { return ed25519.NewKeyFromSeed(seed)[ed25519.SeedSize:] }

// A goal is a term, and the bytes that it must have.
type goal struct {
	term  *term.Term
	value []byte
}

// A solver finds bytes for the variables of a rule. A function's value is always
// computed from its arguments, never taken from the run. The exceptions are a KEM
// ciphertext, which is random, and the length of a padding.
type solver struct {
	world  *World
	names  map[*term.Term]string
	values map[*term.Term][]byte
	goals  []goal
	free   *term.Knowledge // what the attacker chooses, and so the run need not show
}

func newSolver(w *World, rule *model.Rule) *solver {
	return &solver{world: w, names: rule.Names(), free: term.Knowing(rule.Terms(model.Chosen, model.Received)...),
		values: map[*term.Term][]byte{}}
}

func (s *solver) want(t *term.Term, value []byte) {
	if value != nil {
		s.goals = append(s.goals, goal{t, value})
	}
}

func (s *solver) name(t *term.Term) string { return cmp.Or(s.names[t.Unmarked()], t.Name, "a term") }

func (s *solver) solve() error {
	for len(s.goals) > 0 {
		goals, known, progress := s.goals, len(s.values), false
		s.goals = nil
		for _, g := range goals {
			done, err := s.match(g.term, g.value)
			if err != nil {
				return err
			}
			if progress = progress || done; !done {
				s.goals = append(s.goals, g)
			}
		}
		if !progress && len(s.values) == known {
			return s.stuck()
		}
	}
	return nil
}

// stuck reports a goal that is left, unless the attacker is free to choose its term.
func (s *solver) stuck() error {
	for _, g := range s.goals {
		if !s.free.Derives(g.term) {
			return fmt.Errorf("nothing in the run gives the variables of %s", s.name(g.term))
		}
	}
	return nil
}

// eval returns the bytes of t, or nil while a variable in it has none.
func (s *solver) eval(t *term.Term) []byte {
	if value, ok := s.values[t]; ok || t.IsVariable() {
		return value
	}
	if t.Kind == term.Constant {
		return t.Bytes
	}
	var args [][]byte
	for _, arg := range t.Args {
		if args = append(args, s.eval(arg)); args[len(args)-1] == nil {
			return nil
		}
	}
	value, ok := append([]byte{}, slices.Concat(args...)...), true
	if t.Is(term.SignKey) {
		value = SignPublic(args[0])
	} else if t.Kind == term.Apply {
		value, ok = t.Eval(args...)
	}
	if !ok {
		return nil
	}
	s.values[t] = append([]byte{}, value...)
	return s.values[t]
}

// match meets a goal or breaks it into others, unless that must wait.
func (s *solver) match(t *term.Term, value []byte) (done bool, err error) {
	got := s.eval(t)
	switch {
	case got != nil && !bytes.Equal(got, value):
		return false, fmt.Errorf("%s is %x in the model and %x in the run", s.name(t), got, value)
	case !t.Size.Has(len(value)) && t.Kind != term.Fresh:
		return false, fmt.Errorf("%s has %s bytes in the model and %d in the run", s.name(t), t.Size, len(value))
	case t.Is(term.Padded):
		s.values[t] = value
		return s.matchPadded(t.Args[0], value)
	case got != nil:
	case t.IsVariable(), t.Is(term.KEMCipher):
		s.values[t] = value
	case t.Kind == term.Tuple:
		return s.matchTuple(t, value)
	case t.Is(term.KEMShared):
		s.want(t.Args[1], value)
	case t.Is(term.Reversed):
		mirrored, _ := term.Reversal.Eval(value)
		s.want(t.Args[0], append([]byte{}, mirrored...))
	case t.Is(term.SignKey) || t.Is(term.Exp) && t.Args[0].IsBasePoint():
		secret := s.world.secrets[string(value)]
		if variable := t.Args[len(t.Args)-1]; secret != nil && variable.IsVariable() {
			s.values[variable] = secret
		}
		return false, nil
	default:
		return false, nil
	}
	return true, nil
}

func (s *solver) matchPadded(inner *term.Term, value []byte) (done bool, err error) {
	plain := s.eval(inner)
	if padding, ok := bytes.CutPrefix(value, plain); plain != nil && (!ok || len(bytes.Trim(padding, "\x00")) > 0) {
		return false, fmt.Errorf("%x is not %s with padding", value, s.name(inner))
	}
	return plain != nil, nil
}

func (s *solver) matchTuple(t *term.Term, value []byte) (done bool, err error) {
	sizes, open, rest := make([]int, len(t.Args)), -1, len(value)
	for i, part := range t.Args {
		switch known := s.eval(part); {
		case known != nil:
			sizes[i] = len(known)
		case part.Size.Fixed():
			sizes[i] = part.Size.Min
		case open >= 0:
			return false, nil
		default:
			open = i
		}
		rest -= sizes[i]
	}
	if rest < 0 || rest > 0 && open < 0 {
		return false, fmt.Errorf("the pieces of %s do not add up to %d bytes", s.name(t), len(value))
	}
	for i, part := range t.Args {
		if i == open {
			sizes[i] = rest
		}
		s.want(part, value[:sizes[i]])
		value = value[sizes[i]:]
	}
	return true, nil
}

// arguments evaluates f. Only what the attacker chooses may be left without a value.
func (s *solver) arguments(f model.Fact) ([][]byte, error) {
	var args [][]byte
	for _, t := range f.Args {
		value := s.eval(t)
		if args = append(args, value); value == nil && f.Kind != model.Chosen && !s.free.Derives(t) {
			return nil, fmt.Errorf("%s cannot be evaluated", s.name(t))
		}
	}
	return args, nil
}
