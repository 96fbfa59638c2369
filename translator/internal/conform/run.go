// Package conform checks that real runs are traces of the model. It is for tests.
//
// A Run steps one instance on the compiled interpreter. For each transition that
// it takes, the rule of that transition must apply: its state's fact must be there,
// its terms must give the very bytes that were received and sent when they are
// evaluated with the real primitives, and no restriction may forbid it.
package conform

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/vm"
	"autotam/translator/internal/model"
)

// A World is the runs that share keys and restrictions.
type World struct {
	// Applied counts how often each rule was applied.
	Applied map[*model.Rule]int

	secrets   map[string][]byte // by public key
	happened  map[string]bool   // the actions that may happen only once
	instances int
	errs      []error
}

// NewWorld returns a world whose long-term private keys are secrets.
func NewWorld(secrets ...[]byte) *World {
	w := &World{Applied: map[*model.Rule]int{}, secrets: map[string][]byte{}, happened: map[string]bool{}}
	for _, secret := range secrets {
		w.secrets[string(DHPublic(secret))], w.secrets[string(SignPublic(secret))] = secret, secret
	}
	return w
}

// Err returns each way in which a run has left the model.
func (w *World) Err() error { return errors.Join(w.errs...) }

// results holds what statements gave when they last ran. For a send it is the datagram.
type results map[*ir.Stmt][][]byte

// A Run is one instance. No two of its threads may share a state.
type Run struct {
	*dsltest.Host
	world    *World
	role     *model.Role
	machine  *vm.Machine
	instance *vm.Instance
	id       []byte

	seen    results
	emits   []*ir.Stmt // the sends whose bytes are still to be paired with them
	emitted [][]byte
	// taken is the rule whose Output is running, and before what led up to that.
	taken  *model.Rule
	before results
	facts  []fact
}

// A fact is a state's fact with bytes for arguments.
type fact struct {
	point *model.Point
	args  [][]byte // nil for a value that the attacker was free to choose
}

// Start starts an instance of role. Like Receive and Feed, it returns the interpreter's error.
func (w *World) Start(role *model.Role, h *dsltest.Host) (*Run, error) {
	w.instances++
	r := &Run{Host: h, world: w, role: role, id: fmt.Append(nil, w.instances), seen: results{}}
	r.machine, r.instance = vm.NewMachine(r), vm.Compile(role.Program).NewInstance(nil)
	r.machine.Hook = r
	if first := role.Rules[0]; first.Transition == nil {
		r.taken, r.before = first, results{}
	}
	return r, r.settle(r.machine.Start(r.instance))
}

// Receive gives the instance a datagram.
func (r *Run) Receive(datagram []byte) error {
	t := r.instance.Receiver()
	r.give(t, datagram)
	return r.settle(r.machine.Receive(t, datagram, &host.Address{}))
}

// Feed gives the instance a user's packet.
func (r *Run) Feed(packet []byte) error {
	t := r.instance.Sender()
	r.give(t, packet)
	return r.settle(r.machine.Feed(t, packet))
}

func (r *Run) give(t *vm.Thread, input []byte) {
	if t != nil {
		_, s := t.Waiting()
		r.seen[s] = [][]byte{append([]byte{}, input...)}
	}
}

// Send implements host.Host.
func (r *Run) Send(to *host.Address, datagram []byte) {
	r.emitted = append(r.emitted, append([]byte{}, datagram...))
	r.Host.Send(to, datagram)
}

// UserSend implements host.Host.
func (r *Run) UserSend(packet []byte) {
	r.emitted = append(r.emitted, append([]byte{}, packet...))
	r.Host.UserSend(packet)
}

// Statement implements vm.Hook.
func (r *Run) Statement(s *ir.Stmt, values [][]byte, ok bool) bool {
	if s.Op == builtin.Send || s.Op == builtin.SendTo || s.Op == builtin.UserSend {
		r.emits = append(r.emits, s)
	}
	r.seen[s] = nil
	for _, value := range values {
		r.seen[s] = append(r.seen[s], append([]byte{}, value...))
	}
	return ok
}

// Transition implements vm.Hook.
func (r *Run) Transition(t *ir.Transition) {
	r.complete()
	r.enter(func(s *ir.State) bool { return s == t.From })
	if i := slices.IndexFunc(r.role.Rules, func(rule *model.Rule) bool { return rule.Transition == t }); i >= 0 {
		r.taken, r.before = r.role.Rules[i], maps.Clone(r.seen)
	} else if !t.IgnoresJunk() {
		r.fail(t.Pos.Short(), errors.New("the transition has no rule"))
	}
}

// settle checks what is left of a step that has ended with err.
func (r *Run) settle(err error) error {
	var stopped *host.RunError
	if errors.As(err, &stopped) && r.taken != nil && slices.Contains(r.taken.State.Output, stopped.Failures[0].Stmt) {
		r.taken = nil // its Output failed, so nothing came of it
	}
	if r.complete(); err == nil {
		r.enter(func(*ir.State) bool { return true })
	}
	if stopped != nil || errors.Is(err, host.ErrDone) {
		r.instance.End()
	}
	r.machine.Reset()
	return err
}

// complete applies the rule whose Output has run.
func (r *Run) complete() {
	for len(r.emits) > 0 && len(r.emitted) > 0 {
		r.seen[r.emits[0]], r.emits, r.emitted = r.emitted[:1], r.emits[1:], r.emitted[1:]
	}
	if rule := r.taken; rule != nil {
		for _, s := range rule.State.Output {
			r.before[s] = r.seen[s]
		}
		r.taken = nil
		r.apply(rule, r.before)
	}
}

// enter applies the first rule of each forked thread that has begun.
func (r *Run) enter(begun func(*ir.State) bool) {
	for _, rule := range r.role.Rules {
		for _, from := range rule.All(model.From) {
			if from.Point.Entering && begun(rule.State) && slices.ContainsFunc(r.facts, func(f fact) bool { return f.point == from.Point }) {
				r.apply(rule, r.seen)
			}
		}
	}
}

func (r *Run) fail(where string, err error) {
	r.world.errs = append(r.world.errs, fmt.Errorf("%s: %w", where, err))
}

func (r *Run) apply(rule *model.Rule, seen results) {
	if err := r.try(rule, seen); err != nil {
		r.fail(rule.Pos().Short(), err)
	} else {
		r.world.Applied[rule]++
	}
}

func (r *Run) try(rule *model.Rule, seen results) error {
	if rule.Impossible != nil {
		return errors.New("the model takes the transition for impossible")
	}
	s := newSolver(r.world, rule)
	s.want(rule.Instance, r.id)
	for _, f := range rule.All(model.From) {
		i := slices.IndexFunc(r.facts, func(have fact) bool { return have.point == f.Point })
		if i < 0 {
			return errors.New("no earlier rule has made the state's fact")
		}
		for k, value := range r.facts[i].args {
			s.want(f.Args[k], value)
		}
		if !f.Point.Persistent {
			r.facts = slices.Delete(r.facts, i, i+1)
		}
	}
	for _, f := range rule.All(model.Received, model.Fed, model.Sent, model.Delivered) {
		if len(seen[f.Stmt]) == 0 {
			return fmt.Errorf("the %s at %s did not happen", f.Stmt.Op, f.Stmt.Pos.Short())
		}
		s.want(f.Args[0], seen[f.Stmt][0])
	}
	for _, v := range rule.Values {
		// The hook sees only the last value of a variable that takes two results.
		if v.Stmt != nil && v.Result >= 0 && v.Result < len(seen[v.Stmt]) &&
			!slices.ContainsFunc(v.Stmt.Out[v.Result+1:], func(later ir.Value) bool { return later.Var == v.Var }) {
			s.want(v.Term, seen[v.Stmt][v.Result])
		}
	}
	if err := s.solve(); err != nil {
		return err
	}
	return r.conclude(rule, s)
}

// conclude checks the restrictions on rule, and makes its facts.
func (r *Run) conclude(rule *model.Rule, s *solver) error {
	once := map[string]bool{}
	for _, f := range rule.Facts {
		args, err := s.arguments(f)
		if err != nil {
			return err
		}
		switch f.Kind {
		case model.To:
			r.facts = append(r.facts, fact{f.Point, args})
		case model.Equal, model.Unequal:
			if args[0] != nil && args[1] != nil && bytes.Equal(args[0], args[1]) != (f.Kind == model.Equal) {
				return fmt.Errorf("the restriction for %s forbids the run", f.Stmt.Pos.Short())
			}
		case model.New, model.Newer, model.Unseen, model.Leaves:
			if action := fmt.Sprintf("%d %x", f.Kind, args); r.world.happened[action] {
				return errors.New("what the model allows only once has happened twice")
			} else if !slices.ContainsFunc(args, func(arg []byte) bool { return arg == nil }) {
				once[action] = true
			}
		default:
		}
	}
	maps.Copy(r.world.happened, once)
	return nil
}
