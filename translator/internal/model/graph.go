package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// An edge is the statements that one rule runs.
type edge struct {
	from       *Point // nil if it begins an instance
	to         *Point // nil if it ends in DONE
	state      *ir.State
	transition *ir.Transition
	stmts      []*ir.Stmt
	forks      []*Point

	// aborted means that the edge stops after its transition, because the Output fails.
	aborted bool

	cases []*step // its latest runs
	// closes means that the edge returns to a persistent point, and leaves that it
	// leads out of the loop of one.
	closes bool
	leaves *Point
}

// A graph is the points and edges of one role. The first edge begins an instance; any
// other that does so is aborted.
type graph struct {
	role   *Role
	points []*Point
	edges  []*edge
	// localKey and peerKey are variables of our own, for RequireNewer.
	localKey, peerKey *ir.Var
}

func newGraph(role *Role) *graph {
	prog := role.Program
	g := &graph{role: role, localKey: &ir.Var{ID: len(prog.Vars)}, peerKey: &ir.Var{ID: len(prog.Vars) + 1}}
	entered := slices.ContainsFunc(prog.States, func(s *ir.State) bool { return slices.Contains(s.NextAndForks(), prog.Start) })
	// Most roles leave START at once and for good, and need no rule to get there.
	direct := !entered && len(prog.Start.Output) == 0 && len(prog.Start.Transitions) == 1
	if !direct {
		g.add(nil, nil, prog.Start)
	}
	for _, s := range ir.Reach((*ir.State).NextAndForks, prog.Start) {
		for _, t := range s.Transitions {
			if direct && s == prog.Start {
				g.add(nil, t, t.To)
			} else if !g.changesNothing(t) {
				g.add(g.point(s, false), t, t.To)
			}
		}
	}
	g.findLive()
	return g
}

// changesNothing reports whether t only drops junk in a state that does nothing
// but receive.
func (g *graph) changesNothing(t *ir.Transition) bool {
	s := t.From
	if !t.IgnoresJunk() || len(s.Output) > 0 || g.role.events[[2]*ir.State{s, s}] != nil {
		return false
	}
	return !slices.ContainsFunc(s.Input, func(stmt *ir.Stmt) bool { return stmt.Op.Spec().Class != builtin.Receive })
}

func (g *graph) point(s *ir.State, entering bool) *Point {
	entering = entering && len(s.Output) > 0
	if s == g.role.Program.Done && !entering {
		return nil
	}
	for _, p := range g.points {
		if p.State == s && p.Entering == entering {
			return p
		}
	}
	p := &Point{Role: g.role, State: s, Entering: entering}
	g.points = append(g.points, p)
	if entering {
		g.add(p, nil, s)
	}
	return p
}

func (g *graph) add(from *Point, t *ir.Transition, to *ir.State) {
	e := &edge{from: from, to: g.point(to, false), state: to, transition: t, stmts: to.Output}
	if t != nil {
		e.stmts = slices.Concat(t.From.Input, t.Body, to.Output)
	}
	g.connect(e)
	if t != nil && slices.ContainsFunc(t.Body, isStore) && slices.ContainsFunc(to.Output, canFail) {
		g.connect(&edge{from: from, state: to, transition: t, stmts: slices.Concat(t.From.Input, t.Body), aborted: true})
	}
	for _, target := range to.Forks() {
		p := g.point(target, true)
		if p != nil {
			e.forks = append(e.forks, p)
		}
	}
}

func (g *graph) connect(e *edge) {
	g.edges = append(g.edges, e)
	if e.from != nil {
		e.from.out = append(e.from.out, e)
	}
	if e.to != nil {
		e.to.in = append(e.to.in, e)
	}
}

func isStore(s *ir.Stmt) bool { return s.Op == builtin.Store }

// canFail reports whether some run may fail s.
func canFail(s *ir.Stmt) bool {
	for i, v := range s.In {
		if v.Kind == builtin.Bytes && v.Size.Meet(s.Accepts(i)) != v.Size {
			return true
		}
	}
	mayOverflow := slices.ContainsFunc(s.Out, func(v ir.Value) bool { return v.Size.Max >= builtin.MaxValue })
	return s.Op.Spec().MayFail || s.Op == builtin.Fork || mayOverflow
}

// edgesFrom returns the edges that leave p or, for nil, that begin an instance.
func (g *graph) edgesFrom(p *Point) []*edge {
	return slices.DeleteFunc(slices.Clone(g.edges), func(e *edge) bool { return e.from != p })
}

// assignments counts the statements that assign v.
func (g *graph) assignments(v *ir.Var) int {
	count := 0
	for _, s := range g.role.Program.Stmts {
		if slices.Contains(g.assigned(s), v) {
			count++
		}
	}
	return count
}

// assigned returns the variables that s assigns, ours included.
func (g *graph) assigned(s *ir.Stmt) []*ir.Var {
	var vars []*ir.Var
	for _, v := range s.Out {
		vars = append(vars, v.Var)
	}
	switch {
	case s.Op == builtin.Peer:
		return append(vars, g.peerKey)
	case isLocalKey(s.Op.Spec()):
		return append(vars, g.localKey)
	}
	return vars
}

// findLive works out which variables each point must keep. It differs from the
// checker's liveness in that lemmas read variables too.
func (g *graph) findLive() {
	live := map[*Point]*ir.VarSet{nil: {}}
	for _, p := range g.points {
		live[p] = &ir.VarSet{}
	}
	for grew := true; grew; {
		grew = false
		for _, e := range slices.Backward(g.edges) {
			if e.from != nil && live[e.from].AddAll(g.liveBefore(e, live)) {
				grew = true
			}
		}
	}
	for _, p := range g.points {
		for _, v := range append(slices.Clip(g.role.Program.Vars), g.localKey, g.peerKey) {
			if live[p].Has(v) {
				p.live = append(p.live, v)
			}
		}
	}
}

func (g *graph) liveBefore(e *edge, live map[*Point]*ir.VarSet) ir.VarSet {
	set := live[e.to].Clone()
	if t := e.transition; t != nil && !e.aborted {
		event := g.role.event(t.From, t.To)
		for _, name := range event.Vars {
			if v := g.role.variable(event.variable(name)); v != nil {
				set.Add(v)
			}
		}
	}
	for _, s := range slices.Backward(e.stmts) {
		for _, v := range g.assigned(s) {
			set.Remove(v)
		}
		for _, v := range s.In {
			set.Add(v.Var)
		}
		switch s.Op {
		case builtin.Fork:
			set.AddAll(*live[g.point(s.Target, true)])
		case builtin.RequireNewer:
			set.Add(g.localKey)
			set.Add(g.peerKey)
		default:
		}
	}
	return set
}

// reach returns the points that one thread can get to from starts, which count
// themselves, without entering avoid.
func reach(avoid *Point, starts ...*Point) map[*Point]bool {
	found := map[*Point]bool{}
	for queue := slices.Clone(starts); len(queue) > 0; queue = queue[1:] {
		if p := queue[0]; p != nil && p != avoid && !found[p] {
			found[p] = true
			for _, e := range p.out {
				queue = append(queue, e.to)
			}
		}
	}
	return found
}
