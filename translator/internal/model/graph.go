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

	step *step // its latest run
	// closes means that the edge returns to a persistent point, and leaves that it
	// leads out of the loop of one.
	closes bool
	leaves *Point
}

// A graph is the points and edges of one role. The first edge begins an instance.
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
	if g.points = append(g.points, p); entering {
		g.add(p, nil, s)
	}
	return p
}

func (g *graph) add(from *Point, t *ir.Transition, to *ir.State) {
	e := &edge{from: from, to: g.point(to, false), state: to, transition: t, stmts: to.Output}
	if t != nil {
		e.stmts = slices.Concat(t.From.Input, t.Body, to.Output)
	}
	if g.edges = append(g.edges, e); from != nil {
		from.out = append(from.out, e)
	}
	if e.to != nil {
		e.to.in = append(e.to.in, e)
	}
	for _, target := range to.Forks() {
		if p := g.point(target, true); p != nil {
			e.forks = append(e.forks, p)
		}
	}
}

// assigned returns the variables that s assigns, ours included.
func (g *graph) assigned(s *ir.Stmt) []*ir.Var {
	var vars []*ir.Var
	for _, v := range s.Out {
		vars = append(vars, v.Var)
	}
	switch s.Op {
	case builtin.Peer:
		return append(vars, g.peerKey)
	case builtin.ArgPrivateDH:
		return append(vars, g.localKey)
	default:
		return vars
	}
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
	if t := e.transition; t != nil {
		for _, name := range g.role.event(t.From, t.To).Vars {
			if v := g.role.variable(name.Text); v != nil {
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
