package check

// The arguments that parameters may decide. A literal among them becomes a nameless parameter.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// setting adds o to the Operands of s, if every allowed value of it suits the builtin.
func (c *checker) setting(f frame, s *ir.Stmt, declared builtin.Param, pos text.Pos, o operand) bool {
	setting, err := settingOf(o)
	fits := setting.From != nil && takes(declared.Kind, setting)
	switch {
	case err != nil && declared.Kind == builtin.Pattern:
		c.reportIn(f.calls, pos, badTemplate(err))
	case o.isSetting() && setting.From.Kind == param.Unsupported:
		c.reportIn(f.calls, pos, usesUnsupported(setting.From))
	case !fits:
		if !c.partial {
			c.reportIn(f.calls, pos, needsSetting(s.Op, declared))
		}
	case declared.Size.Max > 0 && setting.Hull().High > uint32(declared.Size.Max):
		c.reportIn(f.calls, pos, settingOutOfRange(s.Op, declared, setting))
	default:
		s.Operands = append(s.Operands, setting)
		return true
	}
	return false
}

func takes(kind builtin.Kind, o param.Operand) bool {
	switch o.From.Kind {
	case param.Integer:
		return kind == builtin.Interval || kind == builtin.Amount && o.From == o.To
	case param.Range:
		return kind == builtin.Interval
	case param.Datagram:
		return kind == builtin.Pattern
	default:
		return false
	}
}

// settingOf returns the zero Operand if o is none. It fails on a string that is no template.
func settingOf(o operand) (param.Operand, error) {
	var p *param.Parameter
	switch literal := o.literal.(type) {
	case nil:
		return o.setting, nil
	case *syntax.Integer:
		if n, ok := parseNumber(literal); ok {
			p = param.Literal(param.Integer, param.Value{Span: param.Span{Low: n, High: n}})
		}
	case *syntax.String:
		longest := param.Parameter{Kind: param.Datagram, Bounds: param.Span{High: builtin.MaxDatagram}}
		value, err := longest.Parse(literal.Text)
		if err != nil {
			return param.Operand{}, err
		}
		p = param.Literal(param.Datagram, value)
	}
	return param.Operand{From: p, To: p}, nil
}

// rangeOf lowers Range(from, to), whose ends are integers.
func (c *checker) rangeOf(f frame, call *syntax.Call) operand {
	pos := call.Name.Pos
	if !c.fits(f, call, nested, 2, 1, "Range(FROM, TO)") {
		return operand{}
	}
	var ends []*param.Parameter
	for _, arg := range call.Args {
		o := c.expr(f, arg)
		end, _ := settingOf(o)
		if end.From == nil || !takes(builtin.Amount, end) {
			if !o.isBroken() && !c.partial {
				c.reportIn(f.calls, arg.Start(), badRangeEnd())
			}
			return operand{}
		}
		ends = append(ends, end.From)
	}
	span := param.Operand{From: ends[0], To: ends[1]}
	if !c.ascends(span) {
		c.reportIn(f.calls, pos, mayRunBackwards(span))
		return operand{}
	}
	return operand{setting: span}
}

// ascends reports whether the ends of o are in order under all allowed values.
func (c *checker) ascends(o param.Operand) bool {
	orders := func(k param.Constraint) bool {
		return k.Relation == param.Ascending && k.First == o.From && k.Second == o.To
	}
	return o.From == o.To || o.From.Bounds.High <= o.To.Bounds.Low || slices.ContainsFunc(c.prog.Schema.Constraints, orders)
}
