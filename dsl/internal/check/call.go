package check

import (
	"encoding/hex"
	"math/big"
	"math/bits"
	"slices"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// nested stands for the number of targets of a call that is itself an argument.
const nested = -1

// call lowers a call whose results go to count variables, which targets makes.
func (c *checker) call(f frame, call *syntax.Call, count int, targets func() []*ir.Var) {
	name := call.Name.Text
	pos := call.Name.Pos
	if spec, ok := builtin.Lookup(name); ok && c.functions[name] == nil {
		if s := c.builtinCall(f, spec, call, count); s != nil {
			c.emit(f, s, targets()...)
			return
		}
	} else if d := c.functions[name]; d == nil {
		// It may be declared in a part that could not be read, unless it is a slip.
		if !c.partial || diag.Nearest(name, builtin.Names()) != "" {
			c.report(pos, unknownFunction(name, append(builtin.Names(), suggest(c, c.functions)...)))
		}
		c.innerCalls(f, call)
	} else if c.fits(f, call, count, len(d.Params), len(d.Results), functionSignature(d)) {
		args := make([]operand, len(call.Args))
		for i, arg := range call.Args {
			args[i] = c.expr(f, arg)
		}
		results := c.inline(f, d, pos, args)
		for i, target := range targets() {
			if count == nested {
				target.Name = d.Results[i].Text
			}
			c.assign(f, pos, target, results[i])
		}
		return
	}
	c.placeholder(f, pos, targets())
}

// fits checks the numbers of arguments and results.
func (c *checker) fits(f frame, call *syntax.Call, count, params, results int, signature string) bool {
	name := call.Name.Text
	pos := call.Name.Pos
	switch {
	case len(call.Args) != params:
		c.report(pos, wrongArguments(name, params, len(call.Args), signature))
	case count == nested && results != 1:
		c.report(pos, notOneResult(name, results, signature))
	case count != nested && count != results:
		c.report(pos, wrongResults(name, results, count, signature))
	default:
		return true
	}
	c.innerCalls(f, call)
	return false
}

// innerCalls finds the errors in the calls that a broken call has as arguments.
func (c *checker) innerCalls(f frame, call *syntax.Call) {
	for _, arg := range call.Args {
		if _, ok := arg.(*syntax.Call); ok {
			c.expr(f, arg)
		}
	}
}

// builtinCall returns the statement without its results, or nil after an error.
func (c *checker) builtinCall(f frame, spec *builtin.Spec, call *syntax.Call, count int) *ir.Stmt {
	s := &ir.Stmt{Op: spec.Op, Pos: call.Name.Pos}
	c.checkPlace(f, spec, call, count)
	params := len(spec.Params)
	results := len(spec.Results)
	if spec.Variadic {
		params = max(params, len(call.Args))
	}
	if spec.Op == builtin.Split {
		results = params
	}
	if !c.fits(f, call, count, params, results, spec.Signature()) {
		return nil
	}
	ok := true
	number := new(big.Int)
	for i, arg := range call.Args {
		ok = c.argument(f, s, spec, spec.Param(i), arg, number) && ok
	}
	if !ok || !c.checkIntegers(f, s, number) {
		return nil
	}
	if s.Op == builtin.Ret && s.In[0].Var.Name == "" {
		c.reportIn(f.calls, s.Pos, namelessResult())
	}
	return s
}

// checkPlace enforces where a builtin may stand. The proofs depend on it.
func (c *checker) checkPlace(f frame, spec *builtin.Spec, call *syntax.Call, count int) {
	name := call.Name.Text
	pos := call.Name.Pos
	switch class := spec.Class; {
	case f.define && class != builtin.Pure:
		c.report(pos, impureDefinition(name))
	case class == builtin.Argument && (f.locals != nil || count == nested):
		c.report(pos, indirectArgument(name))
	case c.alone:
	case class == builtin.Test && f.part == inOutput:
		c.reportIn(f.calls, pos, testInOutput(name))
	case class == builtin.Emit && f.part != inOutput:
		c.reportIn(f.calls, pos, onlyIn(name, "Output"))
	case (class == builtin.Receive || class == builtin.Argument) && f.part != inInput:
		c.reportIn(f.calls, pos, onlyIn(name, "Input"))
	case class == builtin.Return && f.part == inTransition:
		c.reportIn(f.calls, pos, onlyIn(name, "Output or Input"))
	}
}

// argument adds one argument to s. The digits of a constant go to number.
func (c *checker) argument(f frame, s *ir.Stmt, spec *builtin.Spec, param builtin.Param, arg syntax.Expr, number *big.Int) bool {
	pos := arg.Start()
	if param.Kind == builtin.StateName {
		switch name := arg.(type) {
		case *syntax.Name:
			s.Target = c.state(name)
		case *syntax.Integer:
			s.Target = c.state(&syntax.Name{Pos: pos, Text: name.Text})
		default:
			c.report(pos, needsLiteral(s.Op, param, "the name of a state"))
		}
		return s.Target != nil
	}
	o := c.expr(f, arg)
	if o.isBroken() {
		return false
	}
	switch param.Kind {
	case builtin.Amount, builtin.Interval, builtin.Pattern:
		return c.setting(f, s, param, pos, o)
	case builtin.Text:
		literal, ok := o.literal.(*syntax.String)
		switch {
		case !ok:
			c.reportIn(f.calls, pos, needsLiteral(s.Op, param, "a string in single quotes"))
		case s.Op == builtin.String:
			s.Bytes = []byte(literal.Text)
		default:
			s.Slot = literal.Text
		}
		return ok
	case builtin.Digits:
		return c.hexDigits(f, s, pos, o)
	case builtin.Integer, builtin.Number:
		return c.integer(f, s, spec, param, pos, o, number)
	default:
		v := c.value(f, pos, o)
		s.In = append(s.In, ir.Value{Var: v})
		if v != nil {
			c.reads[read{s, len(s.In) - 1}] = pos
		}
		return v != nil
	}
}

func (c *checker) hexDigits(f frame, s *ir.Stmt, pos text.Pos, o operand) bool {
	literal, ok := o.literal.(*syntax.String)
	if ok {
		value, err := hex.DecodeString(strings.Join(strings.Fields(literal.Text), ""))
		s.Bytes = append([]byte{}, value...)
		ok = err == nil
	}
	if !ok {
		c.reportIn(f.calls, pos, notHex())
	}
	return ok
}

func (c *checker) integer(f frame, s *ir.Stmt, spec *builtin.Spec, param builtin.Param, pos text.Pos, o operand, number *big.Int) bool {
	literal, ok := o.literal.(*syntax.Integer)
	if !ok {
		switch {
		case o.isSetting():
			c.reportIn(f.calls, pos, settingAsInteger(s.Op, param, o.setting))
		case c.partial:
		case o.variable != nil && o.variable.Name != "":
			integers := slices.DeleteFunc(suggest(c, c.defines), func(name string) bool {
				_, ok := c.defines[name].Value.(*syntax.Integer)
				return !ok
			})
			c.reportIn(f.calls, pos, undefinedInteger(s.Op, param, o.variable.Name, integers))
		default:
			c.reportIn(f.calls, pos, needsLiteral(s.Op, param, "an integer"))
		}
		return false
	}
	const maxDigits = 1024
	digits := strings.ToLower(literal.Text)
	base := 10
	if strings.Contains(digits, "x") {
		digits = strings.Replace(digits, "0x", "", 1)
		base = 16
	}
	if len(digits) > maxDigits {
		c.report(literal.Pos, tooMany("digits in a number", maxDigits))
		return false
	}
	n, _ := new(big.Int).SetString(digits, base) // the scanner let only digits through
	if param.Kind == builtin.Number {
		number.Set(n)
		return true
	}
	if longest := big.NewInt(builtin.MaxMessage); s.Op.Spec().Class == builtin.Receive && n.Cmp(longest) > 0 {
		n = longest // no input is longer, so this MAX drops none either
	}
	if n.BitLen() > 31 || !param.Size.Has(int(n.Int64())) {
		c.reportIn(f.calls, pos, outOfRange(spec, param))
		return false
	}
	s.Ints = append(s.Ints, int(n.Int64()))
	return true
}

// checkIntegers checks what a range cannot say, and works out a Constant's bytes.
func (c *checker) checkIntegers(f frame, s *ir.Stmt, number *big.Int) bool {
	var fault problem
	switch s.Op {
	case builtin.Constant:
		if number.Sign() < 0 || number.BitLen() > 8*s.Ints[0] {
			fault = constantTooLarge(number, s.Ints[0])
			break
		}
		c.budget -= s.Ints[0] / 256
		if c.budget < 0 {
			fault = expandsTooFar()
			break
		}
		s.Bytes = number.FillBytes(make([]byte, s.Ints[0]))
		slices.Reverse(s.Bytes)
	case builtin.RandomInRange:
		if most := s.Operands[0].Hull().High; bits.Len32(most) > 8*s.Ints[0] {
			fault = rangeTooWide(s.Operands[0], s.Ints[0])
		}
	case builtin.KeyedHash:
		if s.Ints[0] != 16 && s.Ints[0] != 32 {
			fault = keyedHashSize(s.Ints[0])
		}
	case builtin.Recv:
		if at, width, ok := s.Framing(); ok && (at+width == 0 || at+width > s.Ints[0]) {
			fault = frameHeader()
		}
	case builtin.Split:
		if front, _, _ := s.Cut(); !slices.Equal(front, s.Ints[:len(front)]) {
			fault = splitOrder()
		}
	default:
	}
	if fault.message != "" {
		c.reportIn(f.calls, s.Pos, fault)
	}
	return fault.message == ""
}

func functionSignature(d *syntax.Function) string {
	params := func(names []*syntax.Name) []builtin.Param {
		list := make([]builtin.Param, len(names))
		for i, n := range names {
			list[i].Name = n.Text
		}
		return list
	}
	return (&builtin.Spec{Name: d.Name.Text, Params: params(d.Params), Results: params(d.Results)}).Signature()
}
