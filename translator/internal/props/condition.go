package props

import (
	"slices"
	"strings"
)

// An Op is the form of a Condition.
type Op uint8

// The forms.
const (
	Leaked Op = iota
	LeakedBefore
	And
	Or
)

// A Condition says which leaks excuse a failure.
type Condition struct {
	Op Op
	// Var is what leaks. If Other is set, that is the Diffie-Hellman secret of the two.
	Var, Other Name
	// ByName means that Var is a name, and what leaks is the key for it.
	ByName bool
	// Before is the event of a LeakedBefore, or nil for the lemma's own.
	Before *Event
	Parts  []*Condition // of And and Or
}

// IsStatic reports whether c is the leak of a Diffie-Hellman secret.
func (c *Condition) IsStatic() bool { return c.Other.Text != "" }

func (c *Condition) isLeak() bool { return c.Op == Leaked || c.Op == LeakedBefore }

// Leaks returns the single leaks within c, which may be nil.
func (c *Condition) Leaks() []*Condition {
	if c == nil {
		return nil
	}
	if c.isLeak() {
		return []*Condition{c}
	}
	var leaks []*Condition
	for _, part := range c.Parts {
		leaks = append(leaks, part.Leaks()...)
	}
	return leaks
}

// maxCases bounds what Cases returns.
const maxCases = 256

// Cases returns c as alternatives, each a list of leaks that must all happen. It
// returns nil for no condition, and if there would be too many.
func (c *Condition) Cases() [][]*Condition {
	if c == nil {
		return nil
	}
	if c.isLeak() {
		return [][]*Condition{{c}}
	}
	cases := c.Parts[0].Cases()
	for _, part := range c.Parts[1:] {
		more := part.Cases()
		if cases == nil || more == nil {
			return nil
		}
		if c.Op == And {
			cases = product(cases, more)
		} else {
			cases = append(cases, more...)
		}
		if len(cases) > maxCases {
			return nil
		}
	}
	return cases
}

// product joins each of as with each of bs.
func product(as, bs [][]*Condition) [][]*Condition {
	var cases [][]*Condition
	for _, a := range as {
		for _, b := range bs {
			cases = append(cases, slices.Concat(a, b))
		}
	}
	return cases
}

func (c *Condition) String() string {
	if c.isLeak() {
		return c.leakString()
	}
	parts := make([]string, len(c.Parts))
	for i, part := range c.Parts {
		parts[i] = part.String()
		if !part.isLeak() {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	if c.Op == And {
		return strings.Join(parts, " and ")
	}
	return strings.Join(parts, " or ")
}

func (c *Condition) leakString() string {
	what := c.Var.Text
	if c.IsStatic() {
		what = staticDH + "(" + what + ", " + c.Other.Text + ")"
	}
	if c.ByName {
		what = keyFor + "(" + what + ")"
	}
	switch {
	case c.Op == Leaked:
		return "leaked(" + what + ")"
	case c.Before != nil:
		return "leaked_before(" + what + ", " + c.Before.String() + ")"
	}
	return "leaked_before(" + what + ")"
}

func (c *Condition) clone() *Condition {
	if c == nil {
		return nil
	}
	clone := *c
	clone.Parts = nil
	for _, part := range c.Parts {
		clone.Parts = append(clone.Parts, part.clone())
	}
	return &clone
}
