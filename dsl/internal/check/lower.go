package check

// Lowering turns each Output, Input and transition body into a flat list of
// builtin calls. A function is inlined at every call with variables of its own:
// a parameter stands for the caller's argument until the function assigns to it,
// and the results are copied out at the end. Literals are passed as they are, so
// a function can take a size.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// A part is where statements stand.
type part int

const (
	inOutput part = iota
	inInput
	inTransition
)

// An operand is what an expression stands for: a variable, a literal that is not
// yet a value, or a parameter or a range. The zero operand stands for an expression with an error.
type operand struct {
	variable *ir.Var
	literal  syntax.Expr // an *Integer or a *String
	name     string      // the definition that the literal came from
	setting  param.Operand
}

func (o operand) isBroken() bool { return o.variable == nil && o.literal == nil && !o.isSetting() }

func (o operand) isSetting() bool { return o.setting.From != nil }

// A frame is the context of the statements of one part, function call or use of
// a definition.
type frame struct {
	part  part
	out   *[]*ir.Stmt
	calls []text.Pos
	// active holds the functions and definitions being expanded.
	active []*syntax.Name
	// locals is nil where names are the role's own variables.
	locals   map[string]operand
	define   bool
	cause    string
	causePos text.Pos
}

// lower fills the states and transitions, and reports whether they fit the budget.
func (c *checker) lower(decls []syntax.Decl) bool {
	for _, d := range decls {
		switch d := d.(type) {
		case *syntax.State:
			output := c.part(inOutput, d.Output)
			input := c.part(inInput, d.Input)
			if s := c.states[d.Name.Text]; s.Pos == d.Name.Pos {
				s.Output = output
				s.Input = input
			}
		case *syntax.Transition:
			c.transition(d)
		}
	}
	stmts := len(c.prog.Stmts)
	vars := len(c.prog.Vars)
	c.alone = true
	for _, d := range decls {
		c.checkAlone(d)
	}
	c.alone = false
	c.prog.Stmts = c.prog.Stmts[:stmts]
	c.prog.Vars = c.prog.Vars[:vars]
	return c.budget >= 0
}

func (c *checker) transition(d *syntax.Transition) {
	t := &ir.Transition{ID: len(c.prog.Transitions), Pos: d.Pos, From: c.state(d.From), To: c.state(d.To)}
	t.Body = c.part(inTransition, d.Body)
	if t.From == nil {
		return
	}
	if t.To == nil {
		t.To = &ir.State{Name: d.To.Text} // leads nowhere, but its body is still checked
	}
	c.prog.Transitions = append(c.prog.Transitions, t)
	if t.From != c.prog.Done {
		t.From.Transitions = append(t.From.Transitions, t)
	}
}

func (c *checker) part(p part, block *syntax.Block) []*ir.Stmt {
	var stmts []*ir.Stmt
	if block != nil {
		c.block(frame{part: p, out: &stmts}, block)
	}
	return stmts
}

// checkAlone finds the errors in a function or a definition that nothing uses.
func (c *checker) checkAlone(d syntax.Decl) {
	f := frame{out: new([]*ir.Stmt), locals: map[string]operand{}}
	switch d := d.(type) {
	case *syntax.Function:
		if !c.used[d.Name] {
			c.inline(f, d, d.Name.Pos, make([]operand, len(d.Params)))
		}
	case *syntax.Define:
		if !c.used[d.Name] {
			c.expand(f, d, d.Name.Pos)
		}
	}
}

// spend charges one step of expansion, and reports whether there was room for it.
func (c *checker) spend(f frame, pos text.Pos) bool {
	c.budget--
	if c.budget == -1 {
		c.report(append(f.calls, pos)[0], expandsTooFar())
	}
	return c.budget >= 0
}

func (c *checker) block(f frame, block *syntax.Block) {
	for _, s := range block.Stmts {
		if !c.spend(f, s.Pos()) {
			return
		}
		c.stmt(f, s)
	}
}

func (c *checker) stmt(f frame, s *syntax.Stmt) {
	if s.Cause != nil {
		f.cause = s.Cause.Text
		f.causePos = s.Pos()
	}
	// The targets are bound only after the arguments have been read.
	targets := func() []*ir.Var {
		vars := make([]*ir.Var, len(s.Targets))
		for i, name := range s.Targets {
			vars[i] = c.target(f, name)
		}
		return vars
	}
	switch value := s.Value.(type) {
	case *syntax.Call:
		c.call(f, value, len(s.Targets), targets)
	case *syntax.Bad:
		c.placeholder(f, s.Pos(), targets())
	default:
		source := c.expr(f, value)
		if len(s.Targets) > 1 {
			c.report(s.Pos(), manyTargets())
			c.placeholder(f, s.Pos(), targets())
			return
		}
		c.assign(f, value.Start(), targets()[0], source)
	}
}

// target returns the variable that an assignment to name sets.
func (c *checker) target(f frame, name *syntax.Name) *ir.Var {
	if d := c.defines[name.Text]; d != nil {
		c.report(name.Pos, assignsDefinition(name.Text, d.Name.Pos))
	}
	if p := c.parameters[name.Text]; p != nil {
		c.report(name.Pos, assignsParameter(p))
	}
	if f.locals == nil {
		c.assigned[name.Text] = c.global(name.Text)
		return c.global(name.Text)
	}
	// A function's body has no branches, so each assignment can make a new variable.
	v := c.newVar(name.Text, true)
	f.locals[name.Text] = operand{variable: v}
	return v
}

func (c *checker) global(name string) *ir.Var {
	if c.globals[name] == nil {
		c.globals[name] = c.newVar(name, false)
	}
	return c.globals[name]
}

func (c *checker) newVar(name string, local bool) *ir.Var {
	v := &ir.Var{ID: len(c.prog.Vars), Name: name, Local: local}
	c.prog.Vars = append(c.prog.Vars, v)
	return v
}

func (c *checker) expr(f frame, e syntax.Expr) operand {
	if !c.spend(f, e.Start()) {
		return operand{}
	}
	switch e := e.(type) {
	case *syntax.Integer, *syntax.String:
		return operand{literal: e}
	case *syntax.Call:
		if e.Name.Text == rangeKind && c.functions[rangeKind] == nil {
			return c.rangeOf(f, e)
		}
		v := c.newVar("", true)
		c.call(f, e, nested, func() []*ir.Var { return []*ir.Var{v} })
		return operand{variable: v}
	case *syntax.Name:
		if local, ok := f.locals[e.Text]; ok {
			return local
		}
		if d := c.defines[e.Text]; d != nil {
			return c.expand(f, d, e.Pos)
		}
		if p, declared := c.parameters[e.Text]; declared {
			return operand{setting: param.Operand{From: p, To: p}}
		}
		if f.locals == nil {
			return operand{variable: c.global(e.Text)}
		}
		if !c.partial {
			c.report(e.Pos, unknownLocal(e.Text, append(suggest(c, f.locals), suggest(c, c.defines)...)))
		}
	}
	return operand{}
}

// enter returns the frame for the body of a function or definition that is used at pos.
func (c *checker) enter(f frame, name *syntax.Name, pos text.Pos) (frame, bool) {
	switch {
	case slices.Contains(f.active, name):
		c.report(pos, recursion(name.Text))
		return f, false
	case len(f.active) == maxCallDepth:
		c.report(pos, tooMany("calls within calls", maxCallDepth))
		return f, false
	}
	c.used[name] = true
	f.active = append(slices.Clip(f.active), name)
	f.calls = append(slices.Clip(f.calls), pos)
	f.locals = map[string]operand{}
	return f, true
}

// expand lowers one use of a definition.
func (c *checker) expand(f frame, d *syntax.Define, pos text.Pos) operand {
	f, ok := c.enter(f, d.Name, pos)
	if !ok {
		return operand{}
	}
	f.define = true
	value := c.expr(f, d.Value)
	value.name = d.Name.Text
	if value.variable != nil {
		value.variable.Name = value.name
	}
	return value
}

// inline lowers the body of a function and returns its results.
func (c *checker) inline(f frame, d *syntax.Function, pos text.Pos, args []operand) []operand {
	results := make([]operand, len(d.Results))
	f, ok := c.enter(f, d.Name, pos)
	if !ok {
		return results
	}
	for i, p := range d.Params {
		f.locals[p.Text] = args[i]
	}
	c.block(f, d.Body)
	for i, r := range d.Results {
		results[i], ok = f.locals[r.Text]
		if !ok && c.budget >= 0 {
			c.report(r.Pos, resultNotAssigned(d.Name.Text, r.Text))
		}
		// A parameter handed straight back may be a variable that the caller is
		// about to overwrite with an earlier result.
		if v := results[i].variable; v != nil && !v.Local {
			results[i].variable = c.newVar(r.Text, true)
			c.assign(f, r.Pos, results[i].variable, operand{variable: v})
		}
	}
	return results
}

// assign emits target = source.
func (c *checker) assign(f frame, pos text.Pos, target *ir.Var, source operand) {
	if v := c.value(f, pos, source); v != nil {
		c.emit(f, &ir.Stmt{Op: builtin.Copy, Pos: pos, In: []ir.Value{{Var: v}}}, target)
	} else {
		c.placeholder(f, pos, []*ir.Var{target})
	}
}

// value returns a variable that holds the operand, or nil after an error.
func (c *checker) value(f frame, pos text.Pos, o operand) *ir.Var {
	if o.isSetting() {
		c.reportIn(f.calls, pos, settingAsValue(o.setting))
	}
	switch literal := o.literal.(type) {
	case *syntax.String:
		v := c.newVar(o.name, true)
		c.emit(f, &ir.Stmt{Op: builtin.String, Pos: pos, Bytes: []byte(literal.Text)}, v)
		return v
	case *syntax.Integer:
		c.reportIn(f.calls, pos, integerAsValue(literal.Text))
	}
	return o.variable
}

func (c *checker) emit(f frame, s *ir.Stmt, results ...*ir.Var) {
	s.ID = len(c.prog.Stmts)
	s.Calls = f.calls
	s.Cause = f.cause
	s.CausePos = f.causePos
	if f.cause == "" {
		s.CausePos = s.Pos
	}
	for _, v := range results {
		s.Out = append(s.Out, ir.Value{Var: v})
	}
	c.prog.Stmts = append(c.prog.Stmts, s)
	*f.out = append(*f.out, s)
}

// placeholder stands in for a statement with an error.
func (c *checker) placeholder(f frame, pos text.Pos, results []*ir.Var) {
	s := &ir.Stmt{Op: builtin.Dummy, Pos: pos}
	c.broken[s] = true
	c.emit(f, s, results...)
}
