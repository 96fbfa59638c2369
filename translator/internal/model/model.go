// Package model turns checked roles and their properties into rewriting rules.
//
// The rules must allow every real run. They may allow more: the order of a state's
// transitions, sizes and the host's decisions are left out. Build lists the passes,
// and docs/translator.md explains them.
//
// A thread rests at a point, between a state's Output and its Input. An edge leads
// from point to point: the Input, one transition, and the next state's Output. Each
// edge is run on terms, and gives one rule for each of its cases.
package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/text"
	"autotam/translator/internal/props"
	"autotam/translator/internal/term"
)

// A Model is the rules of some roles, and the lemmas about them.
type Model struct {
	Roles  []*Role
	Lemmas []*Lemma
	// Exposed holds the classes of which some rule may give a secret away.
	Exposed map[term.Class]bool
	// Telling holds the operands that each kind of tag shows, and that the attacker may not see anyway.
	Telling map[term.Symbol]builtin.Use
	// JoinsSeeds means that some KEM's seed is joined from two halves.
	JoinsSeeds bool
	// Loops reports whether some loop could not be cut.
	Loops bool
	// MostInputs is the number of inputs in each Needs and Suffices fact.
	MostInputs int
	Chains     []*Chain
	// ChainArity is that of each Root and Link fact.
	ChainArity int
	// MarksAllSecrets means that Made is for symmetric and private keys too.
	MarksAllSecrets bool
	// Reuses holds the pairs of encryptions that the prover must look at. All other
	// pairs have been shown never to share a key and a nonce.
	Reuses []*Reuse
	// KeysMayBePackets means that a key of theirs, or an argument of Needs, may be a user's packet.
	KeysMayBePackets bool
	// Gaps holds the places where the model may lack a real run. Each is a gap of every claim.
	Gaps []diag.Diagnostic
	// Dropped holds the tests that the model lets pass, because an attacker can get round them.
	Dropped []diag.Diagnostic
	// Assumptions holds what a proof takes on trust of the hosts that run these roles.
	Assumptions []diag.Diagnostic
}

// A Role is one named program.
type Role struct {
	Name    string
	Program *ir.Program
	Rules   []*Rule

	events     map[[2]*ir.State]*Event
	leakable   map[*ir.Stmt]bool
	stateLeaks []stateLeak
}

// A Point is where a thread rests: after the Output of State or, if Entering,
// before it.
type Point struct {
	Role     *Role
	State    *ir.State
	Entering bool
	// Persistent means that the point heads a loop that changes nothing secret. Its
	// fact is never consumed, and the loop's last edge does not make it again.
	Persistent bool

	in, out []*edge
	live    []*ir.Var
	shape   *shape       // nil while no edge leads here
	params  []*term.Term // the variables of shape that its fact holds
	varying []*term.Term // those of params that a loop changes on its way back here
	needed  []bool       // by argument of its fact; see Fact.Shown
}

// An Event is the transitions from one state to another.
type Event struct {
	Role     *Role
	From, To *ir.State
	// Vars are the values that lemmas name. The event's action holds the instance,
	// and then these.
	Vars []props.Name

	// halves holds, by their name in Vars, the values that are the public half of a variable.
	halves map[string]privateKey
}

// A Rule is one case of one edge.
type Rule struct {
	Role *Role
	// Transition is nil for a rule that only runs the Output of State, where a thread begins.
	Transition *ir.Transition
	State      *ir.State // where it ends
	// Aborted means that the Output of State fails, which ends the run. What the
	// transition has stored stays.
	Aborted  bool
	Event    *Event // nil without a Transition, and if Aborted
	Instance *term.Term
	Facts    []Fact
	// Values holds what the rule's variables held, in the order of assignment.
	Values []Value
	// Impossible, if not nil, is a statement that never succeeds here. The rule
	// then has no facts.
	Impossible *ir.Stmt
}

// A Value is what a variable held.
type Value struct {
	Var  *ir.Var
	Stmt *ir.Stmt // nil if it came with the state
	// Result is the index in Stmt.Out, or -1 for a term that Stmt only tests.
	Result int
	Term   *term.Term
}

// All returns the facts of the given kinds, in order.
func (r *Rule) All(kinds ...FactKind) []Fact {
	var facts []Fact
	for _, f := range r.Facts {
		if slices.Contains(kinds, f.Kind) {
			facts = append(facts, f)
		}
	}
	return facts
}

// Terms returns the arguments of the facts of the given kinds.
func (r *Rule) Terms(kinds ...FactKind) []*term.Term {
	var terms []*term.Term
	for _, f := range r.Facts {
		if slices.Contains(kinds, f.Kind) {
			terms = append(terms, f.Args...)
		}
	}
	return terms
}

// supplied returns what the attacker must have had for r to apply.
func (r *Rule) supplied() []*term.Term { return r.Terms(Received, Chosen, PeerKey) }

// Pos returns where the rule is written.
func (r *Rule) Pos() text.Pos {
	if r.Transition != nil {
		return r.Transition.Pos
	}
	return r.State.Pos
}

// Names returns what the role calls the rule's terms. A name from a state or a
// transition goes before one from within a function, and else the first counts.
func (r *Rule) Names() map[*term.Term]string {
	names := map[*term.Term]string{}
	for _, local := range []bool{false, true} {
		for _, v := range r.Values {
			t := v.Term.Unmarked()
			if v.Var != nil && v.Var.Local == local && v.Var.Name != "" && v.Var.Name != "_" && names[t] == "" {
				names[t] = v.Var.Name
			}
		}
	}
	return names
}

// note adds a fact that no statement is the cause of, unless r has it.
func (r *Rule) note(kind FactKind, args ...*term.Term) {
	if !slices.ContainsFunc(r.Facts, func(f Fact) bool { return f.Kind == kind && slices.Equal(f.Args, args) }) {
		r.Facts = append(r.Facts, Fact{Kind: kind, Args: args})
	}
}

func (r *Rule) rewrite(f func(*term.Term) *term.Term) {
	for i := range r.Facts {
		r.Facts[i].Args = term.Map(r.Facts[i].Args, f)
	}
	for i := range r.Values {
		r.Values[i].Term = f(r.Values[i].Term)
	}
}

// rewritten returns a copy of r in which f has replaced each term.
func (r *Rule) rewritten(f func(*term.Term) *term.Term) *Rule {
	copied := *r
	copied.Facts = slices.Clone(r.Facts)
	copied.Values = slices.Clone(r.Values)
	copied.rewrite(f)
	return &copied
}

// Rules returns the rules of all roles that can apply.
func (m *Model) Rules() []*Rule {
	var rules []*Rule
	for _, role := range m.Roles {
		rules = append(rules, role.Rules...)
	}
	return slices.DeleteFunc(rules, func(r *Rule) bool { return r.Impossible != nil })
}

// termsOf returns the arguments of the facts of the given kinds, in all rules.
func termsOf(rules []*Rule, kinds ...FactKind) []*term.Term {
	var terms []*term.Term
	for _, r := range rules {
		terms = append(terms, r.Terms(kinds...)...)
	}
	return terms
}
