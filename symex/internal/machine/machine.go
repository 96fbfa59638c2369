// Package machine executes a role on symbolic values, one step at a time, and
// notices its faults.
//
// A step takes one thread from one Point to the next, and gives a State for each way
// in which that can go.
//
// Threads share no variables, so not every interleaving is needed. It is enough to
// run the oldest thread for a while, leave it for good, and go on with the next. One
// more order is tried right after a Fork: the oldest thread goes last, because it may
// end the run with an encryption that repeats a younger thread's.
//
//	machine.go, call.go, commit.go   steps, statements and their effects
//	semantics.go                     which code runs each builtin
//	bytes.go, host.go, slots.go      the builtins that move bytes or ask the host
//	parameter.go                     those that parameters decide
//	crypto.go, normalise.go          the cryptographic builtins
//	secrecy.go                       who knows a result, and who can choose it
//	collision.go, agreement.go       nonce reuse; publish.go and compare.go help
//	leak.go, deduce.go               key leaks
package machine

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

// A Machine steps the states of one role.
type Machine struct {
	*Role
	Solver *solver.Solver
	// IfUndecided is the answer to assume when the solver gives none: Possible to
	// miss no run, or Impossible to invent none.
	IfUndecided solver.Answer
	// OnFault is called with each fault, and the state in which it has just happened.
	OnFault func(Fault, *State)

	settings        *settings
	constantDigests []constantDigest
}

// A path is a State in the middle of a step. Whoever is given one may change it.
type path struct {
	State
	Thread     // the one that runs; Threads[slot] is stale
	slot   int // its index in Threads

	pending effects
}

// clone returns a copy of p that can be changed without changing p.
func (p *path) clone() *path {
	p.Facts = slices.Clip(p.Facts)
	p.Verdicts = slices.Clip(p.Verdicts)
	p.Vars = slices.Clip(p.Vars)
	p.pending.clip()
	q := *p
	return &q
}

func (p *path) get(v *ir.Var) term.Word {
	for _, b := range slices.Backward(p.Vars) {
		if b.Var == v {
			return b.Value
		}
	}
	panic("symex: " + v.Name + " is read but was not assigned")
}

func (p *path) record(e Event) {
	e.Prev = p.Trace
	e.Thread = p.ID
	p.Trace = &e
}

// The work of a step, of a statement and of a real public-key operation, in the solver's operations.
const (
	stepCost      = 100
	stmtCost      = 15
	publicKeyCost = 1000
)

// Start returns the state of a new instance.
func (m *Machine) Start() *State {
	if m.settings == nil {
		m.settings = newSettings(&m.Program.Schema, m.Solver.Pool)
	}
	return &State{
		Threads: []Thread{{Point: Point{State: m.Program.Start}}}, Spawned: 1,
		Facts: slices.Clip(m.settings.allowed), Slots: make([]term.Word, len(m.slots)),
	}
}

// Step returns the states that can follow s, which must be Running.
func (m *Machine) Step(s *State) []*State {
	m.Solver.Work += stepCost
	slot := s.Active()
	waiting := slot < 0
	slot = max(slot, 0)
	p := (&path{State: *s, Thread: s.Threads[slot], slot: slot}).clone()
	step := &step{Machine: m}
	state := p.Point.State
	switch p.Stage {
	case Entering:
		for _, q := range step.part(p, state.Output, step.abort) {
			step.input(q, 0)
		}
	case Waiting:
		p.Forked = false
		for _, q := range step.part(p, state.Input[p.Index:p.Index+1], step.abort) {
			step.input(q, q.Index+1)
		}
	case Trying:
		step.try(p)
	}
	if waiting && len(s.Threads) > 1 {
		rest := *s
		rest.Threads = s.Threads[1:]
		if rest.Watched.Stmt != nil {
			rest.forgetSlots()
		}
		step.next = append(step.next, &rest)
		if s.Forked && s.Watched.Stmt == nil && m.canEncrypt(s.Threads[:1]) && m.canEncrypt(rest.Threads) {
			putLast := rest
			putLast.Threads = slices.Concat(rest.Threads, s.Threads[:1])
			putLast.Forked = false
			step.next = append(step.next, &putLast)
		}
	}
	// A path that watches an encryption repeats another, and only matters while it can encrypt.
	return slices.DeleteFunc(step.next, func(n *State) bool {
		return n.Watched.Stmt != nil && (n.End != Running || !m.canEncrypt(n.Threads))
	})
}

// A step gathers the states that follow one state.
type step struct {
	*Machine
	next []*State
}

// part runs statements that take effect together. It returns the paths on which
// they complete, and hands the others to failed.
func (t *step) part(start *path, stmts []*ir.Stmt, failed func(*path, *call)) []*path {
	before := slices.Clip(start.Vars)
	paths := []*path{start}
	for _, s := range stmts {
		var passed []*path
		for _, p := range paths {
			c := t.run(p, s)
			passed = append(passed, c.passed...)
			for _, q := range c.failed {
				q.Vars = before
				q.pending = effects{}
				failed(q, c)
			}
		}
		paths = passed
	}
	var done []*path
	for _, p := range paths {
		done = append(done, t.commit(p)...)
	}
	return done
}

// input runs the Input of p's state from statement i on, up to a receive or its end.
func (t *step) input(p *path, i int) {
	state := p.Point.State
	rest := state.Input[i:]
	n := slices.IndexFunc(rest, func(s *ir.Stmt) bool { return s.Op.Spec().Class == builtin.Receive })
	if n >= 0 {
		rest = rest[:n]
	}
	for _, q := range t.part(p, rest, t.abort) {
		switch {
		case n >= 0:
			t.stopAt(q, Point{state, Waiting, i + n})
		case state == t.Program.Done:
			t.end(q, Done)
		default:
			q.Provoked = len(state.Transitions) == 0 && q.Request != nil
			t.tryNext(q, 0)
		}
	}
}

func (t *step) try(p *path) {
	transition := p.Point.State.Transitions[p.Index]
	failed := func(q *path, c *call) {
		q.Provoked = q.Provoked || c.provoked(q)
		t.tryNext(q, q.Index+1)
	}
	for _, q := range t.part(p, transition.Body, failed) {
		q.record(Event{Transition: transition})
		q.Provoked = false
		if t.closesLoop[transition] {
			q.Laps++
		}
		t.stopAt(q, Point{State: transition.To})
	}
}

func (t *step) tryNext(p *path, i int) {
	state := p.Point.State
	if i < len(state.Transitions) {
		p.Provoked = p.Provoked && p.Unauthenticated != nil
		t.stopAt(p, Point{state, Trying, i})
		return
	}
	p.End = Stuck
	if p.Provoked && p.Unauthenticated != nil {
		t.fault(p, Fault{Kind: InputEndsRun, State: state, Cause: p.Unauthenticated})
	}
	t.end(p, Stuck)
}

// abort ends a run after a statement of a state has failed.
func (t *step) abort(p *path, c *call) {
	p.End = Aborted
	if c.provoked(p) && !c.faulted[p] {
		t.fault(p, Fault{Kind: InputEndsRun, Stmt: c.Stmt, Cause: p.Unauthenticated})
	}
	t.end(p, Aborted)
}

func (t *step) end(p *path, how End) {
	p.End = how
	t.next = append(t.next, &p.State)
}

// stopAt ends the step with p's thread at the given point.
func (t *step) stopAt(p *path, at Point) {
	s := p.State
	s.Threads = slices.Clone(s.Threads)
	s.Threads[p.slot] = t.threadAt(p, at)
	s.forgetPublished()
	if s.Active() < 0 {
		s.Request = nil
		s.Credit = arith.Expr{}
		s.Load = Unasked
	}
	t.next = append(t.next, &s)
}

// threadAt returns p's thread, moved to a point, with only what matters there.
func (m *Machine) threadAt(p *path, at Point) Thread {
	thread := p.Thread
	thread.Point = at
	thread.Vars = nil
	for _, v := range m.liveAt(at) {
		thread.Vars = append(thread.Vars, Binding{v, p.get(v)})
	}
	if at.Stage == Waiting && receivesDatagram(at.State.Input[at.Index]) {
		thread.Unauthenticated = nil
	}
	return thread
}

// can reports whether the facts can hold on p.
func (m *Machine) can(p *path, facts ...*term.Fact) bool {
	return m.possible(m.Solver.Check(p.Facts, facts...))
}

func (m *Machine) possible(answer solver.Answer) bool {
	return answer == solver.Possible || answer == solver.Undecided && m.IfUndecided == solver.Possible
}

// assume adds facts that can hold on p.
func (p *path) assume(facts ...*term.Fact) *path {
	for _, f := range facts {
		if f.Claim == term.Linear && len(f.Clause) == 1 {
			if _, evident := f.Clause[0].Evident(); evident {
				continue
			}
		}
		p.Facts = append(p.Facts, f)
	}
	return p
}

// branch returns the paths on which the facts hold, and on which their negation
// does. One that cannot be is nil.
func (m *Machine) branch(p *path, facts []*term.Fact, negation *term.Fact) (yes, no *path) {
	otherwise := m.Solver.Check(p.Facts, negation)
	if otherwise == solver.Impossible {
		// Only lengths are worth keeping: they stay when the facts that imply them are forgotten.
		return p.assume(slices.DeleteFunc(facts, func(f *term.Fact) bool { return f.Claim != term.Linear })...), nil
	}
	if m.can(p, facts...) {
		yes = p.clone().assume(facts...)
	}
	if m.possible(otherwise) {
		no = p.assume(negation)
	}
	return yes, no
}

// test is branch for one constraint.
func (m *Machine) test(p *path, c arith.Constraint) (yes, no *path) {
	holds, evident := c.Evident()
	switch {
	case evident && holds:
		return p, nil
	case evident:
		return nil, p
	}
	return m.branch(p, []*term.Fact{term.OneOf(c)}, term.OneOf(c.Not()))
}
