// Package model turns checked roles and their properties into rewriting rules.
//
// The rules must allow every real run. They may allow more: the order of a
// state's transitions, sizes and the host's decisions are left out.
//
// A thread rests at a point, between a state's Output and its Input. An edge leads
// from point to point: the Input, one transition, and the next state's Output.
// Each edge is run on terms (step.go, meaning.go) and gives one rule. A test does
// not become a condition; it is solved on the spot (solve.go), which turns what
// was received into the pattern that passes. What a point's variables look like on
// all edges into it is its shape (shape.go), and edges are run again until no
// shape changes. Then loops that change nothing secret are cut (loop.go). Last,
// package align checks that equal bytes cannot hide behind different terms, and
// what would only slow the prover down is left out (trim.go).
package model

import (
	"slices"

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
	// Loops reports whether some loop could not be cut.
	Loops bool
	// MostInputs is the number of inputs in each Needs fact.
	MostInputs int
	// Reuses holds the pairs of encryptions that the prover must look at. All other
	// pairs have been shown never to share a key and a nonce.
	Reuses []*Reuse
	// Assumptions holds what a proof takes on trust of the hosts that run these roles.
	Assumptions []diag.Diagnostic
}

// A Reuse is two encryptions that may have the same key and nonce. They may be
// one statement, on two laps of a loop or in two threads or instances.
type Reuse struct {
	First, Second *ir.Stmt
	// Counted means that a nonce holds a counter that can reach the other's value.
	// The model does not count, so a run of it may get there too soon.
	Counted bool
}

// A Role is one named program.
type Role struct {
	Name    string
	Program *ir.Program
	Rules   []*Rule

	events   map[[2]*ir.State]*Event
	leakable map[*ir.Stmt]bool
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
	needed  []bool       // by argument of its fact; see Fact.Shown
}

// An Event is the transitions from one state to another.
type Event struct {
	Role     *Role
	From, To *ir.State
	// Vars are the variables that lemmas name. The event's action holds the
	// instance, and then their values.
	Vars []props.Name
}

// A Rule is one edge.
type Rule struct {
	Role *Role
	// Transition is nil for a rule that only runs the Output of State, where a thread begins.
	Transition *ir.Transition
	State      *ir.State // where it ends
	Event      *Event    // nil without a Transition
	Instance   *term.Term
	Facts      []Fact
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

// A Fact is a premise, an action, a conclusion or a note of a rule.
type Fact struct {
	Kind  FactKind
	Args  []*term.Term
	Stmt  *ir.Stmt // its cause, if it has one
	Point *Point   // of From, To and Leaves
	// Idle marks a choice that goes nowhere, and that the theory leaves out.
	Idle bool
}

// A FactKind says what a Fact means.
type FactKind uint8

// Premises.
const (
	From      FactKind = iota // the thread rests at Point: the instance, and its values
	New                       // a new random value
	DHKey                     // a long-term X25519 private key
	SignKey                   // a long-term Ed25519 private key
	SharedKey                 // a pre-shared key
	In                        // a part of a datagram, which the attacker must have
	Chosen                    // a value of the attacker's choice
	Payload                   // a piece of a user's packet, and whether it is a new secret or the attacker's choice
)

// Actions. Those from Opens to Needs are for helper lemmas; see hint.go. Those
// after them are bound by a restriction.
const (
	Happens FactKind = iota + Payload + 1 // the rule's Event
	Takes                                 // the instance, and the arguments of its Payload
	Opens
	Seals
	Hidden
	Private
	Shared
	Needs
	Equal
	Unequal
	Newer  // happens once for its arguments: the role, the local key, the peer, the value
	Unseen // happens once for its arguments: the instance, the counter
	Leaves // happens once for its arguments: the instance, the loop
)

// Conclusions.
const (
	To       FactKind = iota + Leaves + 1 // a thread comes to rest at Point
	Leakable                              // the attacker may ask for this secret, which comes with its public half
	Out                                   // the attacker learns this
)

// Notes, which the theory does not hold.
const (
	Sent      FactKind = iota + Out + 1 // a whole datagram
	Received                            // a whole datagram
	Kept                                // a value that the state's fact must hold
	Revealed                            // a value that is taken to become public
	Fed                                 // a whole packet from the user
	Delivered                           // a packet for the user
)

// All returns the facts of the given kinds, in order.
func (r *Rule) All(kinds ...FactKind) []Fact {
	return slices.DeleteFunc(slices.Clone(r.Facts), func(f Fact) bool { return !slices.Contains(kinds, f.Kind) })
}

// Terms returns the arguments of the facts of the given kinds.
func (r *Rule) Terms(kinds ...FactKind) []*term.Term {
	var terms []*term.Term
	for _, f := range r.All(kinds...) {
		terms = append(terms, f.Args...)
	}
	return terms
}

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

func (r *Rule) rewrite(f func(*term.Term) *term.Term) {
	for i := range r.Facts {
		r.Facts[i].Args = term.Map(r.Facts[i].Args, f)
	}
	for i := range r.Values {
		r.Values[i].Term = f(r.Values[i].Term)
	}
}

// Rules returns the rules of all roles that can apply.
func (m *Model) Rules() []*Rule {
	var rules []*Rule
	for _, role := range m.Roles {
		rules = append(rules, role.Rules...)
	}
	return slices.DeleteFunc(rules, func(r *Rule) bool { return r.Impossible != nil })
}

// Build models roles, of which only Name and Program are set, with the leaks and
// lemmas of spec. Its error is a diag.List.
func Build(roles []*Role, spec *props.File) (*Model, error) {
	b := &builder{Model: &Model{Roles: roles}, terms: term.NewStore()}
	stages := []func(){
		func() { b.resolve(spec) },
		b.buildRules,
		b.findPayloads,
		b.align,
		b.trim,
		b.hint,
	}
	for _, stage := range stages {
		if stage(); len(b.errs) > 0 {
			return nil, b.errs.Err()
		}
	}
	return b.Model, nil
}

type builder struct {
	*Model
	terms *term.Store
	errs  diag.List
}

// buildRules runs the edges of each role until their rules stay the same.
func (b *builder) buildRules() {
	for _, role := range b.Roles {
		g := newGraph(role)
		for queue := []*edge{g.edges[0]}; len(queue) > 0; queue = queue[1:] {
			e := queue[0]
			e.step = run(b.terms, g, e)
			for _, p := range e.step.arrive() {
				for _, next := range p.out {
					if !slices.Contains(queue[1:], next) {
						queue = append(queue, next)
					}
				}
			}
		}
		g.cutLoops()
		b.Loops = b.Loops || g.hasLoop()
		for _, e := range g.edges {
			if e.step != nil {
				role.Rules = append(role.Rules, e.step.finish())
				b.errs = append(b.errs, e.step.errs...)
			}
		}
	}
}
