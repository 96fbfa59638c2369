// Package param holds the parameters of a role: the numbers and templates that an operator sets
// without changing its file.
//
// A role declares a Schema. An operator writes Settings, which the schema reads into Values. A
// statement names what it needs of those by an Operand. The interpreters run on one set of values,
// and the analyses on all that the schema allows.
package param

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"autotam/dsl/text"
)

// A Kind says what values a parameter takes.
type Kind uint8

// The kinds.
const (
	Integer     Kind = iota // one number
	Range                   // the numbers from one to another
	Datagram                // a Template
	Unsupported             // none: the role knows the name only to refuse it
)

// A Parameter is one declaration. One without a name stands for a literal.
type Parameter struct {
	Name string
	Pos  text.Pos
	Kind Kind
	// Bounds holds every number of an allowed value, or the size of every allowed template.
	Bounds  Span
	Default Value
	// Reason says why an Unsupported one is.
	Reason string
}

// A Span is the numbers from Low to High.
type Span struct{ Low, High uint32 }

// Has reports whether s holds n.
func (s Span) Has(n uint32) bool { return s.Low <= n && n <= s.High }

// Fixed reports whether s holds one number.
func (s Span) Fixed() bool { return s.Low == s.High }

func (s Span) String() string {
	if s.Fixed() {
		return fmt.Sprint(s.Low)
	}
	return fmt.Sprintf("%d-%d", s.Low, s.High)
}

// A Value is what a parameter is set to. That of a template has the template's size as its Span.
type Value struct {
	Span
	Template Template
}

// Literal returns a nameless parameter whose only value is v.
func Literal(kind Kind, v Value) *Parameter {
	return &Parameter{Kind: kind, Bounds: v.Span, Default: v}
}

// Parse reads a value of p. An error does not repeat the text, which could be a misplaced key.
func (p *Parameter) Parse(written string) (Value, error) {
	switch p.Kind {
	case Unsupported:
		return Value{}, fmt.Errorf("not supported: %s", p.Reason)
	case Datagram:
		return p.parseTemplate(written)
	default:
		span, err := p.parseSpan(written)
		return Value{Span: span}, err
	}
}

func (p *Parameter) parseTemplate(written string) (Value, error) {
	template, err := ParseTemplate(written)
	if err != nil {
		return Value{}, err
	}
	size := template.Size()
	if size > int(p.Bounds.High) {
		return Value{}, fmt.Errorf("the template makes %d bytes, and the most is %d", size, p.Bounds.High)
	}
	return Value{Span{uint32(size), uint32(size)}, template}, nil
}

func (p *Parameter) parseSpan(written string) (Span, error) {
	first, last, isRange := strings.Cut(written, "-")
	if !isRange {
		last = first
	}
	low, errLow := strconv.ParseUint(strings.TrimSpace(first), 10, 32)
	high, errHigh := strconv.ParseUint(strings.TrimSpace(last), 10, 32)
	span := Span{uint32(low), uint32(high)}
	switch {
	case errLow != nil || errHigh != nil || isRange && p.Kind != Range || !p.Bounds.Has(span.Low) || !p.Bounds.Has(span.High):
		return Span{}, errors.New("the value must be " + p.Allowed())
	case low > high:
		return Span{}, fmt.Errorf("the range runs backwards; write %d-%d", high, low)
	}
	return span, nil
}

// Allowed says in words what values p takes.
func (p *Parameter) Allowed() string {
	switch p.Kind {
	case Integer:
		return fmt.Sprintf("a whole number from %d to %d", p.Bounds.Low, p.Bounds.High)
	case Range:
		return fmt.Sprintf("a number or a range LOW-HIGH, within %d to %d", p.Bounds.Low, p.Bounds.High)
	case Datagram:
		return fmt.Sprintf("a template of at most %d bytes", p.Bounds.High)
	default:
		return "nothing"
	}
}

// Format writes v as Parse reads it.
func (p *Parameter) Format(v Value) string {
	if p.Kind == Datagram {
		return v.Template.String()
	}
	return v.String()
}

// Values holds the parameters that are set. All others have their defaults, so nil is a valid Values.
type Values map[*Parameter]Value

// Of returns the value of p.
func (v Values) Of(p *Parameter) Value {
	if value, set := v[p]; set {
		return value
	}
	return p.Default
}

// Span returns the numbers that o stands for.
func (v Values) Span(o Operand) Span { return Span{v.Of(o.From).Low, v.Of(o.To).High} }

// An Operand is an argument of a statement that parameters may decide. It runs from the low end of
// one value to the high end of another. Those are the same, unless it was written Range(from, to).
type Operand struct{ From, To *Parameter }

// Hull returns the numbers that o can hold under any allowed values.
func (o Operand) Hull() Span { return Span{o.From.Bounds.Low, o.To.Bounds.High} }

// IsLiteral reports whether no parameter has a say in o.
func (o Operand) IsLiteral() bool { return o.From.Name == "" && o.To.Name == "" }

// String returns o as a role writes it.
func (o Operand) String() string {
	name := func(p *Parameter) string {
		if p.Name == "" {
			return p.Format(p.Default)
		}
		return p.Name
	}
	if o.From == o.To {
		return name(o.From)
	}
	return fmt.Sprintf("Range(%s, %s)", name(o.From), name(o.To))
}
