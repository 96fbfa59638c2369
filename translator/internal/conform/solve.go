package conform

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// A goal is a term, and the bytes that it must have.
type goal struct {
	term  *term.Term
	value []byte
}

// A solver finds bytes for the variables of a rule. A function's value is computed from
// its arguments, not taken from the run. The exceptions are a KEM ciphertext, which is
// random, the length of a padding, and a signature that the rule does not make: whoever
// has the key can make many, so that one is verified.
type solver struct {
	run    *Run
	rule   *model.Rule
	values map[*term.Term][]byte
	goals  []goal
	// encodings holds the bytes that stand for each meaning.
	encodings map[*term.Term]*term.Term
	// patient means that the step may yet show a padding, or a signature that the rule does not make.
	patient bool
}

func newSolver(run *Run, rule *model.Rule) *solver {
	s := &solver{run: run, rule: rule, values: map[*term.Term][]byte{}, encodings: map[*term.Term]*term.Term{}, patient: true}
	for _, f := range rule.Facts {
		if f.IsEncoding() && f.Args[2].Kind != term.Constant && f.Args[2] != f.Args[1] {
			s.encodings[f.Args[2]] = f.Args[1]
		}
	}
	return s
}

func (s *solver) want(t *term.Term, value []byte) {
	if value != nil {
		s.goals = append(s.goals, goal{t, value})
	}
}

func (s *solver) name(t *term.Term) string {
	return cmp.Or(s.rule.Names()[t.Unmarked()], t.Name, "a term")
}

// isFree reports whether the attacker chooses all of t that has no bytes yet, so that the run
// need not show it. A loop's fact leaves such values out.
func (s *solver) isFree(t *term.Term) bool {
	choices := term.Knowing(s.rule.Terms(model.Chosen, model.Received)...)
	lacking := slices.DeleteFunc(term.Subterms(t), func(v *term.Term) bool { return !v.IsVariable() || s.eval(v) != nil })
	isBound := func(v *term.Term) bool { return !choices.Derives(v) }
	return choices.Derives(t) || len(lacking) > 0 && !slices.ContainsFunc(lacking, isBound)
}

func (s *solver) solve() error {
	for len(s.goals) > 0 {
		progress, err := s.round()
		switch {
		case err != nil:
			return err
		case progress:
		case s.patient:
			s.patient = false
		default:
			return s.stuck()
		}
	}
	s.patient = false
	return nil
}

// round tries each goal once.
func (s *solver) round() (progress bool, err error) {
	goals := s.goals
	known := len(s.values)
	s.goals = nil
	for _, g := range goals {
		done, err := s.match(g.term, g.value)
		if err != nil {
			return false, err
		}
		if done {
			progress = true
		} else {
			s.goals = append(s.goals, g)
		}
	}
	return progress || len(s.values) > known, nil
}

// stuck reports a goal that is left, unless the attacker is free to choose its term.
func (s *solver) stuck() error {
	for _, g := range s.goals {
		if !s.isFree(g.term) {
			return fmt.Errorf("nothing in the run gives the variables of %s", s.name(g.term))
		}
	}
	return nil
}

// isForeignSignature reports whether t is a signature that the rule has not made.
func (s *solver) isForeignSignature(t *term.Term) bool {
	return t.Is(term.Sign, term.Resign) && !slices.ContainsFunc(s.rule.Values, func(v model.Value) bool {
		return v.Term == t && v.Stmt != nil && v.Stmt.Op == t.Op
	})
}

// eval returns the bytes of t, or nil while a variable in it has none.
func (s *solver) eval(t *term.Term) []byte {
	switch value, ok := s.values[t]; {
	case s.encodings[t] != nil:
		return s.eval(s.encodings[t])
	case ok, t.IsVariable(), s.patient && s.isForeignSignature(t):
		return value
	case t.Kind == term.Constant:
		return t.Bytes
	case t.Is(term.Padded) && !s.patient:
		return s.run.padded(t.Op, s.eval(t.Args[0]))
	}
	var args [][]byte
	for _, arg := range t.Args {
		value := s.eval(arg)
		if value == nil {
			return nil
		}
		args = append(args, value)
	}
	value, ok := compute(t, args)
	if !ok {
		return nil
	}
	s.values[t] = clone(value)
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
	case s.isForeignSignature(t):
		s.values[t] = value
		return s.matchSignature(t, value)
	case got != nil:
	case t.IsVariable(), t.Is(term.KEMCipher):
		s.values[t] = value
	case t.Kind == term.Tuple:
		return s.matchTuple(t, value)
	case t.Is(term.Prefixed):
		s.want(t.Args[0], value[t.Width:])
	case t.Is(term.KEMShared):
		s.want(t.Args[1], value)
	case t.Is(term.Reversed):
		mirrored, _ := term.Reversal.Eval(value)
		s.want(t.Args[0], clone(mirrored))
	case t.Is(term.SignKey, term.KEMKey) || t.Is(term.Exp) && t.Args[0].IsBasePoint():
		if secret := s.run.world.secrets[string(value)]; secret != nil && t.LastArg().IsVariable() {
			s.values[t.LastArg()] = secret
		}
		return false, nil
	default:
		return false, nil
	}
	return true, nil
}

func (s *solver) matchSignature(t *term.Term, signature []byte) (done bool, err error) {
	if t.Is(term.Resign) {
		s.values[t.LastArg()] = signature // it stands for the salt
	}
	message := s.eval(t.Args[0])
	seed := s.eval(t.Args[1])
	if message == nil || seed == nil {
		return false, nil
	}
	if Compute(builtin.Verify, SignPublic(seed), message, signature) == nil {
		return false, fmt.Errorf("%x is no signature of %s", signature, s.name(t.Args[0]))
	}
	return true, nil
}

func (s *solver) matchPadded(inner *term.Term, value []byte) (done bool, err error) {
	plain := s.eval(inner)
	if plain == nil {
		return false, nil
	}
	if padding, ok := bytes.CutPrefix(value, plain); !ok || len(bytes.Trim(padding, "\x00")) > 0 {
		return false, fmt.Errorf("%x is not %s with padding", value, s.name(inner))
	}
	return true, nil
}

func (s *solver) matchTuple(t *term.Term, value []byte) (done bool, err error) {
	sizes := make([]int, len(t.Args))
	open := -1
	rest := len(value)
	for i, part := range t.Args {
		announced, isPrefixed := part.SizeAt(value[len(value)-max(rest, 0):])
		switch known := s.eval(part); {
		case known != nil:
			sizes[i] = len(known)
		case isPrefixed && open < 0:
			sizes[i] = announced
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
		if value == nil && f.Kind != model.Chosen && !s.isFree(t) {
			return nil, fmt.Errorf("%s cannot be evaluated", s.name(t))
		}
		args = append(args, value)
	}
	return args, nil
}
