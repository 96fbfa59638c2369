package soundness

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/adversary"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// effort bounds the work of one search.
const effort = 20_000

// A search looks for traces of the model that take the same steps as a play.
type search struct {
	*adversary.Play
	model *model.Model
	steps []*conform.Step // those that have a rule
	keys  map[string]*node
	// publicKeys holds the long-term ones, by their bytes.
	publicKeys map[string]*node
	// canonical holds the arguments of the Means actions of the rules that make long-term keys.
	canonical [][]*node
	spent     int

	// The trace so far:
	applied []*firing
	outputs []*node
	open    []demand

	// furthest is the most steps that any trace has had, and obstacle what it then lacked.
	furthest int
	obstacle string
}

// A firing is one application of a rule, with variables of its own.
type firing struct {
	*conform.Case
	step  *conform.Step
	index int
	nodes map[*term.Term]*node
}

func newSearch(m *model.Model, play *adversary.Play) *search {
	s := &search{Play: play, model: m, keys: map[string]*node{}, publicKeys: map[string]*node{}}
	for _, step := range play.World.Steps {
		if len(step.Cases) > 0 {
			s.steps = append(s.steps, step)
		}
	}
	for _, pair := range play.Keys {
		var public *node
		switch {
		case pair.Op.Spec().Scheme == builtin.Signing:
			public = apply(term.Symbol{Func: term.SignKey, Op: pair.Op}, s.key(model.SignKey, pair.Private))
		case pair.Op.Spec().Partner.Spec().Scheme == builtin.KeyAgreement:
			public = power(basePoint, s.key(model.DHKey, pair.Private))
			s.canonical = append(s.canonical, []*node{newConstant([]byte(model.PointLabel)), public, public})
		default:
			public = apply(term.Symbol{Func: term.KEMKey, Op: pair.Op}, s.key(model.KEMKey, pair.Private))
		}
		public.bytes = pair.Public
		s.publicKeys[string(pair.Public)] = public
		s.outputs = append(s.outputs, public)
	}
	for _, step := range s.steps {
		for _, c := range step.Cases {
			for _, f := range c.Rule.All(model.SharedKey) {
				s.key(f.Kind, c.Bytes(f.Args[0]))
			}
		}
	}
	return s
}

// key returns the name of a long-term secret. If that has leaked, it has from the start.
func (s *search) key(kind model.FactKind, secret []byte) *node {
	id := fmt.Sprintf("%d %x", kind, secret)
	if s.keys[id] == nil {
		s.keys[id] = &node{kind: name, label: fmt.Sprintf("key_%.2x", secret), bytes: secret}
		if s.Leaked(secret) {
			s.outputs = append(s.outputs, s.keys[id])
		}
	}
	return s.keys[id]
}

// spend counts some work, and reports whether the search must give up.
func (s *search) spend() bool {
	s.spent++
	return s.spent > effort
}

// stuck notes what the trace needs next, in case that is never found.
func (s *search) stuck(format string, nodes ...*node) {
	if len(s.applied) >= s.furthest {
		s.furthest = len(s.applied)
		s.obstacle = fmt.Sprintf(format, list(nodes))
	}
}

func (f *firing) node(t *term.Term) *node {
	t = t.Unmarked()
	if f.nodes[t] != nil {
		return f.nodes[t]
	}
	var n *node
	args := f.all(t.Args)
	switch t.Kind {
	case term.Constant:
		n = newConstant(t.Bytes)
	case term.Tuple:
		n = args[len(args)-1]
		for _, first := range slices.Backward(args[:len(args)-1]) {
			n = &node{kind: pair, args: []*node{first, n}}
		}
	case term.Apply:
		n = &node{kind: application, symbol: t.Symbol, args: args, bytes: f.Bytes(t)}
		if t.IsPublicKey() && slices.Contains(f.Rule.Terms(model.Chosen), t) {
			n.bytes = nil // it is the meaning of a key, whose bytes may be another encoding
		}
	default:
		n = &node{kind: variable, sort: t.Kind, label: fmt.Sprint(t.Name, ".", f.index)}
	}
	f.nodes[t] = n
	return n
}

func (f *firing) all(terms []*term.Term) []*node {
	nodes := make([]*node, len(terms))
	for i, t := range terms {
		nodes[i] = f.node(t)
	}
	return nodes
}

// extend tries each way to add the remaining steps to the trace.
func (s *search) extend(then goal) bool {
	index := len(s.applied)
	if index == len(s.steps) {
		return then()
	}
	for _, c := range s.steps[index].Cases {
		f := &firing{Case: c, step: s.steps[index], index: index, nodes: map[*term.Term]*node{}}
		s.applied = append(s.applied, f)
		over := s.supply(f, c.Rule.Facts, func() bool {
			return s.receive(f, c.Rule.All(model.In, model.Chosen, model.PeerKey), func() bool {
				return s.settle(func() bool { return s.emit(f, then) })
			})
		})
		s.applied = s.applied[:index]
		if over {
			return true
		}
	}
	return false
}

// supply meets the premises and equations among facts that the attacker has no part in.
func (s *search) supply(f *firing, facts []model.Fact, then goal) bool {
	if len(facts) == 0 {
		return then()
	}
	fact := facts[0]
	rest := func() bool { return s.supply(f, facts[1:], then) }
	same := func(ours, theirs []*node) bool {
		if !allEqual(ours, theirs) {
			s.stuck("these cannot be the same terms: %s", &node{kind: pair, args: ours}, &node{kind: pair, args: theirs})
		}
		return s.unifyAll(ours, theirs, rest)
	}
	switch fact.Kind {
	case model.From:
		return same(f.all(fact.Shown()), s.stateFact(f.step.Run, fact.Point))
	case model.New:
		return same(f.all(fact.Args), []*node{f.newName(fact.Args[0])})
	case model.DHKey, model.SignKey, model.KEMKey, model.SharedKey:
		return same(f.all(fact.Args), []*node{s.key(fact.Kind, f.Bytes(fact.Args[0]))})
	case model.PeerKey:
		if public := s.publicKeys[string(f.Bytes(fact.Args[0]))]; public != nil {
			return same(f.all(fact.Args), []*node{public})
		}
		return rest()
	case model.Equal:
		return same(f.all(fact.Args[:1]), f.all(fact.Args[1:]))
	case model.Payload:
		if s.isSecretPayload(f, fact.Args[0]) {
			return same(f.all(fact.Args[:1]), []*node{f.newName(fact.Args[0])})
		}
		return s.leaveOpen(demand{node: f.node(fact.Args[0]), seen: len(s.outputs)}, rest)
	default:
		return rest()
	}
}

func (f *firing) newName(t *term.Term) *node {
	return &node{kind: name, label: fmt.Sprint(t.Name, ".", f.index), bytes: f.Bytes(t)}
}

// isSecretPayload reports whether a piece of a packet counts as the user's secret. One of
// open size does only if it is too long to guess.
func (s *search) isSecretPayload(f *firing, piece *term.Term) bool {
	tooShort := !piece.Size.Fixed() && piece.Size.Max >= builtin.ShortestSecret && len(f.Bytes(piece)) < builtin.ShortestSecret
	return !tooShort && len(f.Bytes(piece)) > 0 && s.TakesSecret(f.step)
}

// stateFact returns the arguments of the latest fact that an earlier firing has made for run at p.
func (s *search) stateFact(run *conform.Run, p *model.Point) []*node {
	for _, f := range slices.Backward(s.applied[:len(s.applied)-1]) {
		for _, fact := range f.Rule.Facts {
			if f.step.Run == run && fact.Kind == model.To && fact.Point == p {
				return f.all(fact.Shown())
			}
		}
	}
	panic("soundness: a step that conforms has no fact for its state")
}

// receive has the attacker make the inputs. It can register whatever it has as a peer's key.
func (s *search) receive(f *firing, inputs []model.Fact, then goal) bool {
	before := s.open
	s.open = slices.Clip(before)
	for _, fact := range inputs {
		if !fact.Idle {
			s.open = append(s.open, demand{node: f.node(fact.Args[0]), seen: len(s.outputs)})
		}
	}
	over := then()
	s.open = before
	return over
}

func (s *search) emit(f *firing, then goal) bool {
	before := s.outputs
	s.outputs = slices.Concat(before, f.all(f.Rule.Terms(model.Out)))
	over := s.extend(then)
	s.outputs = before
	return over
}
