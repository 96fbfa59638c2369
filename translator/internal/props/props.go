// Package props parses property files, which name roles and say what to prove.
package props

import (
	"slices"
	"strings"

	"autotam/dsl/text"
)

// A File is one parsed property file.
type File struct {
	Roles    []Role
	Imports  []Name // the paths of "lemmas from" lines
	Leakable []Leakable
	Lemmas   []*Lemma
}

// A Name is a word or a quoted path, with its place.
type Name struct {
	Text string
	Pos  text.Pos
}

// A Role gives a role file a name.
type Role struct{ Name, Path Name }

// A Leakable lets the attacker learn a GenSecret value of a role.
type Leakable struct{ Role, Var Name }

// A Kind is what a lemma claims.
type Kind uint8

// The kinds of lemma.
const (
	Reachable Kind = iota
	Secret
	Agreement
	InjectiveAgreement
)

// A Lemma is one claim.
type Lemma struct {
	Name Name
	Kind Kind
	// At holds the events that the claim is about, all of one role, and Vars the
	// variables that are secret or agreed on there.
	At   []Event
	Vars []Name
	// With and WithVars are the other side of an agreement.
	With     []Event
	WithVars []Name
	Unless   *Condition // may be nil
}

// An Event is a transition of a role, with the Input before it and the Output after it.
type Event struct{ Role, From, To Name }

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
	Op    Op
	Var   Name         // of Leaked and LeakedBefore
	Parts []*Condition // of And and Or
}

// Vars returns the variables that c names. c may be nil.
func (c *Condition) Vars() []Name {
	if c == nil {
		return nil
	}
	if c.Op == Leaked || c.Op == LeakedBefore {
		return []Name{c.Var}
	}
	var vars []Name
	for _, part := range c.Parts {
		vars = append(vars, part.Vars()...)
	}
	return vars
}

// maxCases bounds what Cases returns.
const maxCases = 256

// Cases returns c as alternatives, each a list of leaks that must all happen. It
// returns nil for no condition, and if there would be too many.
func (c *Condition) Cases() [][]*Condition {
	if c == nil {
		return nil
	}
	if c.Op == Leaked || c.Op == LeakedBefore {
		return [][]*Condition{{c}}
	}
	cases := c.Parts[0].Cases()
	for _, part := range c.Parts[1:] {
		before, more := cases, part.Cases()
		if cases = slices.Concat(before, more); c.Op == And {
			cases = nil
			for _, a := range before {
				for _, b := range more {
					cases = append(cases, slices.Concat(a, b))
				}
			}
		}
		if before == nil || more == nil || len(cases) > maxCases {
			return nil
		}
	}
	return cases
}

func (e Event) String() string { return e.Role.Text + "(" + e.From.Text + ", " + e.To.Text + ")" }

func (c *Condition) String() string {
	switch c.Op {
	case Leaked:
		return "leaked(" + c.Var.Text + ")"
	case LeakedBefore:
		return "leaked_before(" + c.Var.Text + ")"
	default:
		parts := make([]string, len(c.Parts))
		for i, part := range c.Parts {
			if parts[i] = part.String(); len(part.Parts) > 0 {
				parts[i] = "(" + parts[i] + ")"
			}
		}
		return strings.Join(parts, map[Op]string{And: " and ", Or: " or "}[c.Op])
	}
}

// Claim returns the lemma as it could be written, without its name and its condition.
func (l *Lemma) Claim() string {
	events := func(list []Event) string {
		names := make([]string, len(list))
		for i, e := range list {
			names[i] = e.String()
		}
		return strings.Join(names, " or ")
	}
	vars := make([]string, len(l.Vars))
	for i, v := range l.Vars {
		if vars[i] = v.Text; l.WithVars != nil && l.WithVars[i].Text != v.Text {
			vars[i] += "=" + l.WithVars[i].Text
		}
	}
	agreement := "agreement " + events(l.At) + " with " + events(l.With) + " on " + strings.Join(vars, ", ")
	switch l.Kind {
	case Reachable:
		return "reachable " + events(l.At)
	case Secret:
		return "secret " + strings.Join(vars, ", ") + " at " + events(l.At)
	case Agreement:
		return agreement
	default:
		return "injective " + agreement
	}
}
