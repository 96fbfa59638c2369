package check

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
)

// rangeKind names a kind of parameter, and also makes a range of two integers.
const rangeKind = "Range"

var (
	kinds     = map[string]param.Kind{"Integer": param.Integer, rangeKind: param.Range, "Template": param.Datagram, "Unsupported": param.Unsupported}
	relations = map[string]param.Relation{"Ascending": param.Ascending, "Disjoint": param.Disjoint}
)

// schema reads the parameters and then the constraints, and reports whether the role is within the limits.
func (c *checker) schema(decls []syntax.Decl) bool {
	var declared []*syntax.Name
	for _, d := range decls {
		d, ok := d.(*syntax.Parameter)
		if !ok || d.Name.Text == "" {
			continue
		}
		if len(declared) == maxParameters {
			c.report(d.Pos, tooMany("parameters", maxParameters))
			return false
		}
		c.declareParameter(d, declared)
		declared = append(declared, d.Name)
	}
	for _, d := range decls {
		if d, ok := d.(*syntax.Constraint); ok {
			c.constraint(d)
		}
	}
	return true
}

func (c *checker) declareParameter(d *syntax.Parameter, earlier []*syntax.Name) {
	name := d.Name.Text
	twin := slices.IndexFunc(earlier, func(other *syntax.Name) bool { return strings.EqualFold(other.Text, name) })
	switch {
	case twin >= 0:
		c.report(d.Name.Pos, parameterTwice(name, earlier[twin]))
		return
	case c.defines[name] != nil:
		c.report(d.Name.Pos, definedTwice("the name", name, c.defines[name].Name.Pos))
		return
	}
	p := &param.Parameter{Name: name, Pos: d.Name.Pos}
	if c.readKind(p, d.Kind) && c.readDefault(p, d) {
		c.prog.Schema.Parameters = append(c.prog.Schema.Parameters, p)
	} else {
		p = nil
	}
	c.parameters[name] = p
}

// readKind sets the kind of p, and what stands in its parentheses.
func (c *checker) readKind(p *param.Parameter, e syntax.Expr) bool {
	call, ok := e.(*syntax.Call)
	if ok {
		p.Kind, ok = kinds[call.Name.Text]
	}
	switch {
	case !ok:
	case p.Kind == param.Unsupported:
		if reason, ok := c.literal(only(call.Args)).(*syntax.String); ok {
			p.Reason = reason.Text
			return true
		}
	case p.Kind == param.Datagram:
		p.Bounds.High, ok = c.number(only(call.Args))
		if ok && p.Bounds.High <= builtin.MaxDatagram {
			return true
		}
	case len(call.Args) == 2:
		low, hasLow := c.number(call.Args[0])
		high, hasHigh := c.number(call.Args[1])
		p.Bounds = param.Span{Low: low, High: high}
		if hasLow && hasHigh && low <= high {
			return true
		}
	}
	if _, reported := e.(*syntax.Bad); !reported {
		c.report(e.Start(), badKind())
	}
	return false
}

func only(args []syntax.Expr) syntax.Expr {
	if len(args) != 1 {
		return nil
	}
	return args[0]
}

// readDefault reads the default as an operator's setting. A template's is empty unless it is given.
func (c *checker) readDefault(p *param.Parameter, d *syntax.Parameter) bool {
	if d.Default == nil {
		needsOne := p.Kind == param.Integer || p.Kind == param.Range
		if needsOne {
			c.report(d.Name.Pos, noDefault(p))
		}
		return !needsOne
	}
	written := "?"
	switch literal := c.literal(d.Default).(type) {
	case *syntax.String:
		written = literal.Text
	case *syntax.Integer:
		if n, ok := parseNumber(literal); ok {
			written = strconv.FormatUint(uint64(n), 10)
		}
	}
	var err error
	p.Default, err = p.Parse(written)
	if err != nil {
		c.report(d.Default.Start(), badDefault(p, err))
	}
	return err == nil
}

// literal returns the integer or the string that e is, or that it names. Otherwise it returns nil.
func (c *checker) literal(e syntax.Expr) syntax.Expr {
	if _, isCall := e.(*syntax.Call); isCall || e == nil {
		return nil
	}
	if name, ok := e.(*syntax.Name); ok && c.defines[name.Text] == nil {
		return nil
	}
	return c.expr(frame{out: new([]*ir.Stmt), locals: map[string]operand{}}, e).literal
}

func (c *checker) number(e syntax.Expr) (n uint32, ok bool) {
	literal, ok := c.literal(e).(*syntax.Integer)
	if !ok {
		return 0, false
	}
	return parseNumber(literal)
}

// parseNumber reads an integer from 0 to 2³² − 1.
func parseNumber(literal *syntax.Integer) (n uint32, ok bool) {
	digits, isHex := strings.CutPrefix(strings.ToLower(literal.Text), "0x")
	base := 10
	if isHex {
		base = 16
	}
	wide, err := strconv.ParseUint(digits, base, 64)
	return uint32(wide), err == nil && wide <= math.MaxUint32
}

// constraint adds one for each two parameters that d names.
func (c *checker) constraint(d *syntax.Constraint) {
	relation, parameters := c.readRelation(d.Relation)
	for i, second := range parameters {
		for _, first := range parameters[:i] {
			constraint := param.Constraint{Pos: d.Pos, Relation: relation, First: first, Second: second}
			if !c.spend(frame{}, d.Pos) {
				return
			}
			if err := constraint.Check(nil); err != nil {
				c.report(d.Pos, brokenByDefaults(err))
				return
			}
			c.prog.Schema.Constraints = append(c.prog.Schema.Constraints, constraint)
		}
	}
}

// readRelation returns no parameters after an error.
func (c *checker) readRelation(e syntax.Expr) (relation param.Relation, parameters []*param.Parameter) {
	call, ok := e.(*syntax.Call)
	if ok {
		relation, ok = relations[call.Name.Text]
	}
	if !ok || len(call.Args) < 2 {
		if _, reported := e.(*syntax.Bad); !reported {
			c.report(e.Start(), badRelation())
		}
		return 0, nil
	}
	for _, arg := range call.Args {
		var name string
		if written, ok := arg.(*syntax.Name); ok {
			name = written.Text
		}
		p, declared := c.parameters[name]
		switch {
		case p != nil && (p.Kind == param.Integer || p.Kind == param.Range) && !slices.Contains(parameters, p):
			parameters = append(parameters, p)
			continue
		case p != nil || !declared && !c.partial:
			c.report(arg.Start(), notConstrainable(name, suggest(c, c.parameters)))
		}
		return 0, nil
	}
	return relation, parameters
}
