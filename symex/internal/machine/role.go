package machine

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/flow"
)

// A Role is a program with what can be read off its text.
type Role struct {
	Program *ir.Program

	flow       *flow.Flow
	slots      []string                // the names of State.Slots
	closesLoop map[*ir.Transition]bool // every cycle has one of these
	headsLoop  map[*ir.State]bool      // and so one of their targets
	encrypts   map[*ir.State]bool      // an encryption can be reached from here
	// reflects means that the role may derive one key in two ways, if the network
	// sends its own public keys back to it.
	reflects bool

	live        map[Point][]*ir.Var   // what liveAt has found so far
	significant map[builtin.Op][]byte // what significantBits has found so far
}

// NewRole analyses a program.
func NewRole(prog *ir.Program) *Role {
	r := &Role{
		Program:     prog,
		flow:        flow.New(prog),
		closesLoop:  map[*ir.Transition]bool{},
		headsLoop:   map[*ir.State]bool{},
		encrypts:    map[*ir.State]bool{},
		live:        map[Point][]*ir.Var{},
		significant: map[builtin.Op][]byte{},
	}
	r.slots = r.flow.FollowedSlots()
	r.findLoops(prog.Start, map[*ir.State]bool{})
	r.findEncryptions()
	r.findReflection()
	return r
}

// AtLoopHead reports whether s is about to enter the head of a loop. Every cycle has one.
func (r *Role) AtLoopHead(s *State) bool {
	i := s.Active()
	return i >= 0 && s.Threads[i].Stage == Entering && r.headsLoop[s.Threads[i].State]
}

// findLoops searches depth first. open is true for the states on the way to s, and
// false for those that are finished.
func (r *Role) findLoops(s *ir.State, open map[*ir.State]bool) {
	open[s] = true
	for _, t := range s.Transitions {
		if open[t.To] {
			r.closesLoop[t] = true
			r.headsLoop[t.To] = true
		}
	}
	for _, next := range s.NextAndForks() {
		if _, seen := open[next]; !seen {
			r.findLoops(next, open)
		}
	}
	open[s] = false
}

func (r *Role) findEncryptions() {
	before := map[*ir.State][]*ir.State{}
	var encrypting []*ir.State
	for _, s := range r.Program.States {
		for _, next := range s.NextAndForks() {
			before[next] = append(before[next], s)
		}
		for stmt := range s.Stmts() {
			if stmt.Op.Spec().Scheme == builtin.Encryption {
				encrypting = append(encrypting, s)
			}
		}
	}
	for _, s := range ir.Reach(func(s *ir.State) []*ir.State { return before[s] }, encrypting...) {
		r.encrypts[s] = true
	}
}

func (r *Role) findReflection() {
	uses := func(scheme builtin.Scheme) bool {
		return slices.ContainsFunc(r.Program.Stmts, func(s *ir.Stmt) bool { return s.Op.Spec().Scheme == scheme })
	}
	sharesKeys := uses(builtin.KeyAgreement) || uses(builtin.Encapsulation) && uses(builtin.Decapsulation)
	r.reflects = sharesKeys && uses(builtin.Encryption)
}

func (r *Role) canEncrypt(threads []Thread) bool {
	return slices.ContainsFunc(threads, func(t Thread) bool { return r.encrypts[t.State] })
}

// liveAt returns the variables that may be read from a point on.
func (r *Role) liveAt(at Point) []*ir.Var {
	if vars, ok := r.live[at]; ok {
		return vars
	}
	var set ir.VarSet
	switch at.Stage {
	case Entering:
		set = at.State.LiveIn
	case Waiting:
		set = ir.LiveBefore(at.State.Input[at.Index:], at.State.LiveOut)
	case Trying:
		for _, t := range at.State.Transitions[at.Index:] {
			set.AddAll(t.LiveIn)
		}
	}
	r.live[at] = slices.Collect(set.In(r.Program))
	return r.live[at]
}
