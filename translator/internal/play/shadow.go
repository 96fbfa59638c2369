package play

// The interpreter shows its hook the results of statements, but not their operands or
// the variables, and it leaves out constants, copies and whatever nothing reads. A lemma
// may name any of those. So after each step, a shadow goes through the statements of the
// transitions that were really taken. It takes the results that the hook has seen, and
// works out the others.

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/dsl/vm"
	"autotam/translator/internal/attack"
)

// A call is one run of a statement.
type call struct {
	stmt    *ir.Stmt
	in, out [][]byte
}

func (c *call) operand(use builtin.Use) []byte { return c.in[c.stmt.Op.Spec().Find(use)] }

type variables map[*ir.Var][]byte

// An edgeRun is one run of what a rule stands for: an Input, a transition and the next Output.
type edgeRun struct {
	instance   *instance
	transition *ir.Transition // nil where a thread begins
	state      *ir.State      // where it ends
	before     variables
	after      variables
	calls      []*call
	complete   bool // its Output has not failed
	// refusals says why each transition that was tried before it has failed.
	refusals map[*ir.Transition]host.Failure
	// fed is the move whose input it got, if any.
	fed *attack.Move
}

// result returns what a statement gave, or nil.
func (p *edgeRun) result(s *ir.Stmt, i int) []byte {
	for _, c := range p.calls {
		if c.stmt == s && i >= 0 && i < len(c.out) {
			return c.out[i]
		}
	}
	return nil
}

// value returns what the variable called name holds at the end of p, or nil. It may be
// one of a function, if the role's states have assigned none of that name.
func (p *edgeRun) value(name string) []byte {
	for v, value := range p.after {
		if v.Name == name && !v.Local {
			return value
		}
	}
	for _, c := range slices.Backward(p.calls) {
		for _, out := range c.stmt.Out {
			if out.Var.Name == name {
				return p.after[out.Var]
			}
		}
	}
	return nil
}

// A shadow follows one thread.
type shadow struct {
	instance  *instance
	thread    *vm.Thread
	variables variables
	state     *ir.State
	entering  bool       // the state's Output is still to run
	input     []*ir.Stmt // what is left of its Input
	edgeRun   *edgeRun   // the one under way
}

func newShadow(inst *instance, thread *vm.Thread, state *ir.State, vars variables) *shadow {
	s := &shadow{instance: inst, thread: thread, variables: vars, state: state, entering: true}
	s.begin()
	return s
}

func (s *shadow) begin() {
	s.edgeRun = &edgeRun{instance: s.instance, state: s.state, before: maps.Clone(s.variables), refusals: map[*ir.Transition]host.Failure{}}
}

// follow goes through l until the thread waits or ends. If the thread was waiting, it has got input.
func (s *shadow) follow(l *log, input []byte) {
	for {
		seen := l.segments[0]
		if s.entering && !s.enter(seen) {
			return
		}
		for len(s.input) > 0 {
			stmt := s.input[0]
			switch {
			case stmt.Op.Spec().Class != builtin.Receive:
				s.run(stmt, seen)
			case input == nil:
				return
			default:
				s.assign(&call{stmt: stmt, out: [][]byte{input}})
				input = nil
			}
			if seen.failed[stmt] {
				return
			}
			s.input = s.input[1:]
		}
		s.noteRefusals(seen)
		if seen.transition == nil {
			return
		}
		s.take(seen)
		l.segments = l.segments[1:]
	}
}

// enter runs the state's Output, which ends an edge run, and reports whether it has completed.
func (s *shadow) enter(seen *segment) bool {
	p := s.edgeRun
	p.complete = !slices.ContainsFunc(s.state.Output, func(stmt *ir.Stmt) bool { return seen.failed[stmt] })
	if p.complete {
		s.runAll(s.state.Output, seen)
	}
	p.after = maps.Clone(s.variables)
	s.instance.passed(p)
	s.entering = false
	s.input = s.state.Input
	s.begin()
	return p.complete
}

func (s *shadow) take(seen *segment) {
	s.runAll(seen.transition.Body, seen)
	s.state = seen.transition.To
	s.entering = true
	s.edgeRun.transition = seen.transition
	s.edgeRun.state = s.state
}

func (s *shadow) runAll(stmts []*ir.Stmt, seen *segment) {
	for _, stmt := range stmts {
		s.run(stmt, seen)
	}
}

func (s *shadow) run(stmt *ir.Stmt, seen *segment) {
	if stmt.Op == builtin.Fork {
		s.instance.forked(stmt.Target, maps.Clone(s.variables))
	}
	s.assign(s.variables.call(stmt, seen))
}

func (s *shadow) assign(c *call) {
	s.variables.assign(c)
	s.edgeRun.calls = append(s.edgeRun.calls, c)
}

// noteRefusals finds the statement at which each transition that was tried has failed.
func (s *shadow) noteRefusals(seen *segment) {
	for _, t := range s.state.Transitions {
		failed := slices.IndexFunc(t.Body, func(stmt *ir.Stmt) bool { return seen.failed[stmt] })
		if failed < 0 {
			continue
		}
		scratch := maps.Clone(s.variables)
		for _, stmt := range t.Body[:failed] {
			scratch.assign(scratch.call(stmt, seen))
		}
		s.edgeRun.refusals[t] = scratch.failure(t.Body[failed])
	}
}

// call returns the run of stmt that the interpreter has made, or would have made.
func (vars variables) call(stmt *ir.Stmt, seen *segment) *call {
	c := &call{stmt: stmt, out: seen.results[stmt]}
	for _, operand := range stmt.In {
		c.in = append(c.in, vars[operand.Var])
	}
	// A split may give several results to one variable, and the hook then sees only the last.
	if c.out == nil || stmt.Op == builtin.Split {
		c.out, _ = reference.Eval(stmt, c.in...)
	}
	return c
}

func (vars variables) assign(c *call) {
	for i, out := range c.stmt.Out {
		if i < len(c.out) && out.Kind == builtin.Bytes {
			vars[out.Var] = append([]byte{}, c.out[i]...)
		}
	}
}

func (vars variables) failure(stmt *ir.Stmt) host.Failure {
	for i, operand := range stmt.In {
		size := len(vars[operand.Var])
		if operand.Kind == builtin.Bytes && !stmt.Accepts(i).Has(size) {
			return host.Failure{Stmt: stmt, WrongSize: true, Operand: i, Got: size}
		}
	}
	return host.Failure{Stmt: stmt}
}
