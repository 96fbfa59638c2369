// Package conform checks that the steps of real runs fit the model's rules. It is for tests.
//
// A Run steps one instance on the compiled interpreter. For each transition that
// it takes, a rule of that transition must apply: its state's fact must be there,
// its terms must give the very bytes that the run has computed when they are
// evaluated with the real primitives, and no restriction may forbid it.
//
// That goes from terms to bytes. Package soundness goes the other way.
package conform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// A World is the runs that share keys and restrictions.
type World struct {
	// Steps holds the steps of all runs, in order.
	Steps []*Step
	// Applied counts how often each rule has fitted a step.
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
		w.AddKey(secret, DHPublic(secret))
		w.AddKey(secret, SignPublic(secret))
	}
	return w
}

// AddKey tells the world of a long-term key pair.
func (w *World) AddKey(private, public []byte) { w.secrets[string(public)] = private }

// Err returns each way in which a run has left the model.
func (w *World) Err() error { return errors.Join(w.errs...) }

func (w *World) fail(where text.Pos, err error) {
	w.errs = append(w.errs, fmt.Errorf("%s: %w", where.Short(), err))
}

// A Case is a rule that fits a step, with the bytes of its terms.
type Case struct {
	Rule *model.Rule

	solver *solver
	makes  []fact
	once   []string // its actions that may happen only once
}

// Bytes returns the value of one of the rule's terms, or nil if the run does not show it.
func (c *Case) Bytes(t *term.Term) []byte { return c.solver.eval(t) }

// A fact is a state's fact with bytes for arguments.
type fact struct {
	point *model.Point
	args  [][]byte // nil for a value that the attacker was free to choose
}

// Pos returns where the step is written.
func (s *Step) Pos() text.Pos {
	if s.Transition != nil {
		return s.Transition.Pos
	}
	return s.State.Pos
}

// Call returns the step's call of stmt.
func (s *Step) Call(stmt *ir.Stmt) (call Call, ok bool) {
	for _, call := range s.Calls {
		if call.Stmt == stmt {
			return call, true
		}
	}
	return Call{}, false
}

// rules returns the rules that are meant for the step.
func (s *Step) rules() []*model.Rule {
	var rules []*model.Rule
	for _, rule := range s.Run.Role.Rules {
		if rule.Transition != s.Transition || rule.State != s.State {
			continue
		}
		if rule.Impossible == nil && s.Transition == nil && s.forked != (len(rule.All(model.From)) > 0) {
			continue
		}
		if s.Aborted == rule.Aborted {
			rules = append(rules, rule)
		}
	}
	return rules
}

// check finds the rules that fit step, and applies the first.
func (w *World) check(step *Step) {
	w.Steps = append(w.Steps, step)
	for _, call := range step.Calls {
		if spec := call.Stmt.Op.Spec(); spec.Scheme == builtin.Signing || spec.Op == builtin.SignPublic {
			seed := call.In[spec.Find(builtin.PrivateKey)]
			w.AddKey(seed, SignPublic(seed))
		}
	}
	var misfits []error
	for _, rule := range step.rules() {
		c, err := w.fit(rule, step)
		if err != nil {
			misfits = append(misfits, err)
			continue
		}
		step.Cases = append(step.Cases, c)
		w.Applied[rule]++
	}
	switch t := step.Transition; {
	case len(step.Cases) > 0:
		w.apply(step.Run, step.Cases[0])
	case len(misfits) > 0:
		w.fail(step.Pos(), errors.Join(misfits...))
	case t != nil && !t.IgnoresJunk() && !step.Aborted:
		w.fail(step.Pos(), errors.New("the transition has no rule"))
	}
}

func (w *World) apply(r *Run, c *Case) {
	for _, f := range c.Rule.All(model.From) {
		if !f.Point.Persistent {
			i := r.findFact(f.Point)
			r.facts = slices.Delete(r.facts, i, i+1)
		}
	}
	r.facts = append(r.facts, c.makes...)
	for _, action := range c.once {
		w.happened[action] = true
	}
}

// findFact returns the place of the latest fact for p, or -1.
func (r *Run) findFact(p *model.Point) int {
	for i, f := range slices.Backward(r.facts) {
		if f.point == p {
			return i
		}
	}
	return -1
}

// fit finds bytes for the terms of rule, such that it does what step did.
func (w *World) fit(rule *model.Rule, step *Step) (*Case, error) {
	if rule.Impossible != nil {
		return nil, errors.New("the model takes the transition for impossible")
	}
	s := newSolver(step.Run, rule)
	s.want(rule.Instance, step.Run.id)
	for _, f := range rule.All(model.From) {
		i := step.Run.findFact(f.Point)
		if i < 0 {
			return nil, errors.New("no earlier rule has made the state's fact")
		}
		for k, value := range step.Run.facts[i].args {
			s.want(f.Args[k], value)
		}
	}
	for _, f := range rule.All(model.Received, model.Fed, model.Sent, model.Delivered) {
		call, ok := step.Call(f.Stmt)
		if !ok {
			return nil, fmt.Errorf("the %s at %s did not happen", f.Stmt.Op, f.Stmt.Pos.Short())
		}
		s.want(f.Args[0], call.message())
	}
	for _, v := range rule.Values {
		if v.Stmt == nil {
			s.want(v.Term, step.Before[v.Var])
		} else if call, ok := step.Call(v.Stmt); ok && v.Result >= 0 {
			s.want(v.Term, call.Out[v.Result])
		}
	}
	err := s.solve()
	if err != nil {
		return nil, err
	}
	return w.conclude(&Case{Rule: rule, solver: s})
}

// message returns the datagram or packet that the call has taken or handed over.
func (c Call) message() []byte {
	if c.Stmt.Op.Spec().Class == builtin.Receive {
		return c.Out[0]
	}
	return c.In[len(c.In)-1]
}

// conclude checks the restrictions on c, and notes the facts that it makes.
func (w *World) conclude(c *Case) (*Case, error) {
	for _, f := range c.Rule.Facts {
		args, err := c.solver.arguments(f)
		if err != nil {
			return nil, err
		}
		shown := !slices.ContainsFunc(args, func(arg []byte) bool { return arg == nil })
		switch f.Kind {
		case model.To:
			c.makes = append(c.makes, fact{f.Point, args})
		case model.Equal, model.Unequal:
			// An inequality without a statement is about meanings, which have no bytes of their own.
			if shown && f.Stmt != nil && bytes.Equal(args[0], args[1]) != (f.Kind == model.Equal) {
				return nil, fmt.Errorf("the restriction for %s forbids the run", f.Stmt.Pos.Short())
			}
		case model.New, model.Newer, model.Unseen, model.Leaves:
			action := fmt.Sprintf("%d %x", f.Kind, args)
			if w.happened[action] {
				return nil, errors.New("what the model allows only once has happened twice")
			}
			if shown {
				c.once = append(c.once, action)
			}
		default:
		}
	}
	return c, nil
}
