package machine

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// A Role is a program with what can be read off its text.
type Role struct {
	Program *ir.Program

	closesLoop map[*ir.Transition]bool // every cycle has one of these
	headsLoop  map[*ir.State]bool      // and so one of their targets
	encrypts   map[*ir.State]bool      // an encryption can be reached from here
	keys       map[ir.Def]bool         // results that are used as private keys
	keySlots   map[string]bool         // names under which one of them is stored
	live       map[Point][]*ir.Var
}

// NewRole surveys a program.
func NewRole(prog *ir.Program) *Role {
	r := &Role{
		Program:    prog,
		closesLoop: map[*ir.Transition]bool{},
		headsLoop:  map[*ir.State]bool{},
		encrypts:   map[*ir.State]bool{},
		keys:       map[ir.Def]bool{},
		keySlots:   map[string]bool{},
		live:       map[Point][]*ir.Var{},
	}
	r.findLoops(prog.Start, map[*ir.State]bool{})
	r.findEncryptions()
	r.findKeys()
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
			if stmt.Op == builtin.Seal || stmt.Op == builtin.XSeal {
				encrypting = append(encrypting, s)
			}
		}
	}
	for _, s := range ir.Reach(func(s *ir.State) []*ir.State { return before[s] }, encrypting...) {
		r.encrypts[s] = true
	}
}

func (r *Role) canEncrypt(threads []Thread) bool {
	return slices.ContainsFunc(threads, func(t Thread) bool { return r.encrypts[t.State] })
}

// takesKey reports whether the first argument of op is a key that must stay private.
func takesKey(op builtin.Op) bool {
	switch op {
	case builtin.Seal, builtin.XSeal, builtin.Open, builtin.XOpen, builtin.DH, builtin.DHPublic,
		builtin.Sign, builtin.KEMPublic, builtin.KEMDecaps:
		return true
	default:
		return false
	}
}

func (r *Role) findKeys() {
	for _, s := range r.Program.Stmts {
		switch {
		case takesKey(s.Op):
			for _, d := range s.In[0].Defs {
				r.keys[d] = true
			}
		case s.Op == builtin.ArgPrivateDH || s.Op == builtin.ArgPrivateSign || s.Op == builtin.ArgSecret || s.Op == builtin.Peer:
			r.keys[ir.Def{Stmt: s}] = true
		}
	}
	for _, s := range r.Program.Stmts {
		if s.Op == builtin.Store && r.holdsKey(s.In[0], map[*ir.Stmt]bool{}) {
			r.keySlots[s.Slot] = true
		}
	}
}

// holdsKey reports whether v may be a key, or be put together with one.
func (r *Role) holdsKey(v ir.Value, seen map[*ir.Stmt]bool) bool {
	return slices.ContainsFunc(v.Defs, func(d ir.Def) bool {
		spec := d.Stmt.Op.Spec()
		if r.keys[d] || seen[d.Stmt] || spec.Crypto || spec.Op == builtin.SizeOf {
			return r.keys[d]
		}
		seen[d.Stmt] = true
		return slices.ContainsFunc(d.Stmt.In, func(in ir.Value) bool { return r.holdsKey(in, seen) })
	})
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
