package check

// The wording of the errors about parameters.

import (
	"fmt"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
)

// Declarations.

func parameterTwice(name string, first *syntax.Name) problem {
	p := definedTwice("parameter", name, first.Pos)
	if name != first.Text {
		p.hint += ", since a configuration file may write a name in any case"
	}
	return p
}

func badKind() problem {
	return problem{"a parameter is Integer(MIN, MAX), Range(MIN, MAX), Template(LONGEST) or Unsupported('reason')",
		fmt.Sprintf("MIN and MAX ascend within 0 to 4294967295, and LONGEST is at most %d", builtin.MaxDatagram)}
}

func noDefault(p *param.Parameter) problem {
	return problem{"parameter " + p.Name + " has no default", fmt.Sprintf("add one, as in: default %d", p.Bounds.Low)}
}

func badDefault(p *param.Parameter, err error) problem {
	return problem{fmt.Sprintf("the default of %s: %v", p.Name, err), "write an integer, or in single quotes what an operator would"}
}

func badRelation() problem {
	return problem{"a constraint is Ascending(A, B, …) or Disjoint(A, B, …)", "name two or more parameters"}
}

func notConstrainable(name string, known []string) problem {
	return problem{"a constraint takes the names of different Integer and Range parameters",
		diag.DidYouMean(name, known, "a bound on one parameter belongs in its declaration")}
}

func brokenByDefaults(err error) problem {
	return problem{"the defaults break this constraint: " + err.Error(), "a role must run with nothing set"}
}

// Uses.

func assignsParameter(p *param.Parameter) problem {
	return problem{p.Name + " is a parameter and cannot be assigned", "it is declared at " + p.Pos.Short() + "; give the variable another name"}
}

func settingAsValue(o param.Operand) problem {
	hint := fmt.Sprintf("RandomInRange(%s, SIZE) gives a number of it as bytes", o)
	if o.From.Kind == param.Datagram {
		hint = "a template is for SendTemplate"
	}
	return problem{o.String() + " has no size, so it cannot be a value", hint}
}

func settingAsInteger(op builtin.Op, declared builtin.Param, o param.Operand) problem {
	return problem{fmt.Sprintf("%s of %s must be a fixed integer, and %s is not", declared.Name, op, o),
		"parameters and ranges are for Skip, RandomBytes, RandomInRange, RequireInRange, SendRandom and SendTemplate"}
}

func needsSetting(op builtin.Op, declared builtin.Param) problem {
	return needsLiteral(op, declared, map[builtin.Kind]string{
		builtin.Amount:   "an integer from 0, or an Integer parameter",
		builtin.Interval: "an integer from 0 to 4294967295, Range(FROM, TO), or an Integer or Range parameter",
		builtin.Pattern:  "a template in single quotes, or a Template parameter",
	}[declared.Kind])
}

func usesUnsupported(p *param.Parameter) problem {
	return problem{p.Name + " is Unsupported, so it has no value", "it is declared at " + p.Pos.Short()}
}

func settingOutOfRange(op builtin.Op, declared builtin.Param, o param.Operand) problem {
	if o.IsLiteral() {
		return problem{fmt.Sprintf("%s of %s must be at most %d", declared.Name, op, declared.Size.Max), "write: " + op.Spec().Signature()}
	}
	return problem{fmt.Sprintf("%s of %s must be at most %d, and %s can be %d", declared.Name, op, declared.Size.Max, o, o.Hull().High), "lower its bound"}
}

func rangeTooWide(o param.Operand, size int) problem {
	return problem{fmt.Sprintf("%s can be %d, which does not fit in %s", o, o.Hull().High, count(size, "byte")), "lower its bound, or take more bytes"}
}

func badTemplate(err error) problem {
	return problem{"this is no template: " + err.Error(), "write tags, as in '<b 0xc0ff><r 16><t>'"}
}

func badRangeEnd() problem {
	return problem{"an end of a range must be an integer from 0 to 4294967295, or an Integer parameter", "write: Range(FROM, TO)"}
}

func mayRunBackwards(o param.Operand) problem {
	hint := "put the lower end first, or narrow the bounds"
	if o.From.Name != "" && o.To.Name != "" {
		hint = fmt.Sprintf("add: Constraint Ascending(%s, %s)", o.From.Name, o.To.Name)
	}
	return problem{o.String() + " can run backwards", hint}
}
