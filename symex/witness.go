package symex

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/param"
	"autotam/dsl/vm"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/machine"
	"autotam/symex/internal/replay"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// pinnedInputs is how many of a path's inputs, from the last, get their lengths chosen.
// Earlier ones were last on a shorter path.
const pinnedInputs = 4

// A choice is a path with some of its lengths pinned.
type choice struct {
	*solver.Solver
	facts []*term.Fact
}

// with returns c with the fact added, if that can hold. Otherwise it returns c and false.
func (c choice) with(f *term.Fact) (choice, bool) {
	if c.Check(c.facts, f) != solver.Possible {
		return c, false
	}
	return choice{c.Solver, append(slices.Clip(c.facts), f)}, true
}

func (c choice) pinned(length arith.Expr, n int64) (choice, bool) {
	return c.with(term.OneOf(arith.Equal(length, arith.Int(n))))
}

// extreme pins each length in turn to its least or its greatest value.
func (c choice) extreme(lengths []arith.Expr, pick func(*solver.Solver, []*term.Fact, arith.Expr) int64) choice {
	for _, length := range lengths {
		c, _ = c.pinned(length, pick(c.Solver, c.facts, length))
	}
	return c
}

// lengths returns the lengths that a witness may choose: those of the last inputs,
// the latest first, and then those that the MTU decides. It also returns the lengths
// of the values that are padded after the last input.
func lengths(end *machine.State) (inputs, padded []arith.Expr) {
	var paddings []arith.Expr
	for e := end.Trace; e != nil && len(inputs) < pinnedInputs; e = e.Prev {
		switch {
		case e.Sizes != nil && len(inputs) == 0:
			padded = append(padded, e.Sizes[0])
			paddings = append(paddings, e.Sizes[1])
		case e.Stmt != nil && e.Stmt.Op.Spec().Class == builtin.Receive:
			inputs = append(inputs, e.Out[0].Len())
		}
	}
	return append(inputs, paddings...), padded
}

// boundaries returns ways to pin the path at which one of its conditions on a
// length only just holds, or a pad is about to take one more block.
func (c choice) boundaries(length arith.Expr, padded []arith.Expr) []choice {
	var choices []choice
	least := c.Least(c.facts, length)
	most := c.Most(c.facts, length)
	around := func(e arith.Expr, n int64) {
		for _, near := range []int64{n - 1, n, n + 1} {
			// A condition on the length alone mostly falls on one of its ends, or beyond.
			up := e.Minus(length)
			down := e.Plus(length)
			if up.Fixed() && (near-up.Const <= least || near-up.Const >= most) ||
				down.Fixed() && (down.Const-near <= least || down.Const-near >= most) {
				continue
			}
			pinned, ok := c.pinned(e, near)
			if ok {
				choices = append(choices, pinned)
			}
		}
	}
	const conditions = 32
	var done []arith.Expr
	for _, f := range slices.Backward(c.Related(c.facts, term.OneOf(arith.Constraint{Expr: length}))) {
		for _, condition := range f.Clause {
			e := condition.Expr
			if condition.Is != arith.Zero && len(done) < conditions && !slices.ContainsFunc(done, e.Same) {
				done = append(done, e)
				around(e, 0)
			}
		}
	}
	const block = 16
	for _, e := range padded {
		around(e, (c.Least(c.facts, e)/block+1)*block)
		around(e, c.Most(c.facts, e)/block*block)
	}
	return choices
}

// replayPath replays a path at its shortest and longest lengths and at each boundary.
func (s *search) replayPath(end *machine.State) {
	s.paths++
	path := choice{s.Solver, end.Facts}
	inputs, padded := lengths(end)
	choices := []choice{path.extreme(inputs, (*solver.Solver).Least), path.extreme(inputs, (*solver.Solver).Most)}
	if len(inputs) > 0 {
		choices = append(choices, path.boundaries(inputs[0], padded)...)
	}
	var tried [][]int
	for _, c := range choices {
		model, answer := s.Solver.Solve(c.facts)
		if answer != solver.Possible {
			continue
		}
		var sizes []int
		for _, length := range inputs {
			sizes = append(sizes, model.Int(length))
		}
		if !slices.ContainsFunc(tried, func(t []int) bool { return slices.Equal(t, sizes) }) {
			tried = append(tried, sizes)
			s.replay(end, model)
		}
	}
}

// replay runs one witness, and reports whether the interpreter followed it.
func (s *search) replay(end *machine.State, model *solver.Model) bool {
	if s.mismatch != nil {
		return false
	}
	s.witnesses++
	events := end.Trace.Since(nil)
	for _, e := range events {
		const plain, costly = 2, 200
		s.Solver.Work += plain
		if e.Stmt != nil && e.Stmt.Op.Spec().Costly {
			s.Solver.Work += costly
		}
	}
	m := replay.Run(s.codeFor(model), end, model)
	if m != nil {
		s.mismatch = mismatchFinding(m)
		s.mismatch.Path, s.mismatch.Witness = s.narrate(events, model)
		return false
	}
	for _, e := range events {
		s.met[eventGoal(e)] = true
	}
	return true
}

// codeFor returns the role, compiled for the parameters of a witness.
func (s *search) codeFor(model *solver.Model) *vm.Code {
	if len(s.Program.Schema.Parameters) == 0 {
		return s.code
	}
	return vm.CompileWith(s.Program, s.Values(model))
}

// confirm makes a finding of the first fault at each place, with its shortest witness.
func (s *search) confirm(f machine.Fault, end *machine.State) {
	if s.met[faultGoal(f)] {
		return
	}
	events := end.Trace.Since(nil)
	path := choice{s.Solver, end.Facts}
	for _, e := range events {
		if e.Wish != nil {
			path, _ = path.with(e.Wish)
		}
	}
	for _, wish := range f.Wishes {
		path, _ = path.with(wish)
	}
	inputs, _ := lengths(end)
	model, answer := s.Solver.Solve(path.extreme(inputs, (*solver.Solver).Least).facts)
	if answer != solver.Possible {
		return
	}
	followed := s.replay(end, model)
	if !followed {
		return
	}
	s.met[faultGoal(f)] = true
	finding := faultFinding(f, model)
	finding.Path, finding.Witness = s.narrate(events, model)
	s.findings = append(s.findings, finding)
}

// narrate returns the steps of a path, and the values that the run is given on it.
func (s *search) narrate(events []*machine.Event, model *solver.Model) (steps []Step, witness []Value) {
	witness = s.settingsUsed(events, model)
	for _, e := range events {
		switch {
		case e.Transition != nil:
			steps = append(steps, Step{Action: Take, Pos: e.Transition.Pos, What: transitionName(e.Transition)})
		case e.Failed:
			steps = append(steps, Step{Action: Fail, Pos: e.Stmt.Site(), What: e.Stmt.Op.String()})
		case e.Sent && e.Out == nil: // decoys
		case e.Sent:
			steps = append(steps, Step{Action: Send, Pos: e.Stmt.Site(), What: nameOf(e.Stmt, len(e.Stmt.In)-1), Bytes: model.Bytes(e.Out[0])})
		default:
			out := e.Stmt.Out
			class := e.Stmt.Op.Spec().Class
			if class != builtin.Receive && class != builtin.Argument || out[0].Kind != builtin.Bytes {
				continue
			}
			value := Value{Name: out[0].Var.Name, Source: e.Stmt.Op.String(), Pos: e.Stmt.Site(), Bytes: model.Bytes(e.Out[0])}
			witness = append(witness, value)
			if class == builtin.Receive {
				steps = append(steps, Step{Action: Receive, Pos: value.Pos, What: value.Name, Bytes: value.Bytes})
			}
		}
	}
	return steps, witness
}

// settingsUsed returns the values of the parameters that the events have asked for.
func (s *search) settingsUsed(events []*machine.Event, model *solver.Model) []Value {
	used := map[*param.Parameter]bool{}
	for _, e := range events {
		if e.Stmt == nil {
			continue
		}
		for _, o := range e.Stmt.Operands {
			used[o.From] = true
			used[o.To] = true
		}
	}
	var settings []Value
	values := s.Values(model)
	for _, p := range s.Program.Schema.Parameters {
		if used[p] {
			settings = append(settings, Value{Name: p.Name, Source: ParameterSource, Pos: p.Pos, Bytes: []byte(p.Format(values[p]))})
		}
	}
	return settings
}
