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

// A Leakable lets the attacker learn a GenSecret value of a role, or what a variable holds in a state.
type Leakable struct {
	Role, Var Name
	State     Name // may be empty
}

// A Kind is what a lemma claims.
type Kind uint8

// The kinds of lemma.
const (
	Reachable Kind = iota
	Secret
	Agreement
	InjectiveAgreement
	Consistency
)

// A Lemma is one claim.
type Lemma struct {
	Name Name
	// Fails means that it is expected to be falsified.
	Fails bool
	Kind  Kind
	// At holds the events that the claim is about, all of one role, and Vars the
	// variables that are secret or agreed on there.
	At   []Event
	Vars []Name
	// With and WithVars are the other side of an agreement or a consistency.
	With     []Event
	WithVars []Name
	// Given and WithGiven are the values that pair the events of a consistency.
	Given, WithGiven []Name
	// StaticLeaks means that the Diffie-Hellman secret of two long-term keys can leak.
	StaticLeaks bool
	Unless      *Condition // may be nil
}

// An Event is a transition of a role, with the Input before it and the Output after it.
type Event struct{ Role, From, To Name }

func (e Event) String() string { return e.Role.Text + "(" + e.From.Text + ", " + e.To.Text + ")" }

// Claim returns the lemma as it could be written, without its name and its condition.
func (l *Lemma) Claim() string {
	both := alternatives(l.At) + " with " + alternatives(l.With) + " on " + pairs(l.Vars, l.WithVars)
	var claim string
	switch l.Kind {
	case Reachable:
		claim = "reachable " + alternatives(l.At)
	case Secret:
		claim = "secret " + pairs(l.Vars, nil) + " at " + alternatives(l.At)
	case Agreement:
		claim = "agreement " + both
	case InjectiveAgreement:
		claim = "injective agreement " + both
	case Consistency:
		claim = "consistency " + both + " given " + pairs(l.Given, l.WithGiven)
	}
	if l.StaticLeaks {
		claim += " despite " + staticDH
	}
	return claim
}

func alternatives(events []Event) string {
	names := make([]string, len(events))
	for i, e := range events {
		names[i] = e.String()
	}
	return strings.Join(names, " or ")
}

// pairs lists ours, each with its partner in theirs if that has another name.
func pairs(ours, theirs []Name) string {
	items := make([]string, len(ours))
	for i, v := range ours {
		items[i] = v.Text
		if theirs != nil && theirs[i].Text != v.Text {
			items[i] += "=" + theirs[i].Text
		}
	}
	return strings.Join(items, ", ")
}

// Clone returns a copy of l whose names can be changed.
func (l *Lemma) Clone() *Lemma {
	clone := *l
	for _, names := range []*[]Name{&clone.Vars, &clone.WithVars, &clone.Given, &clone.WithGiven} {
		*names = slices.Clone(*names)
	}
	clone.Unless = l.Unless.clone()
	return &clone
}
