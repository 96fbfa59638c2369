package model

// Tamarin searches backwards, and so never gets out of a loop of linear facts
// without induction. Most loops in protocols carry their secrets round unchanged.
// The fact at the head of such a loop is made persistent, and the edge that closes
// the loop makes no fact, as the one from the first visit is still there. What does
// change is public or known to the attacker, who may then choose it anew at each
// visit. A thread leaves a loop only once, and a restriction says so.

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// reachability holds the points that one thread can get to from each point.
type reachability map[*Point]map[*Point]bool

// loopOf returns a test for the points that lie on a loop with p. It holds for p itself.
func (r reachability) loopOf(p *Point) func(*Point) bool {
	return func(q *Point) bool { return r[p][q] && r[q][p] }
}

// cutLoops sets Persistent, params and varying of each point, and closes and leaves of each edge.
func (g *graph) cutLoops() {
	reaches := reachability{}
	for _, p := range g.points {
		reaches[p] = reach(nil, p)
	}
	for _, p := range g.points {
		if p.shape == nil {
			continue
		}
		p.params = variables(p.shape.values)
		inLoop := reaches.loopOf(p)
		if slices.ContainsFunc(p.in, func(e *edge) bool { return inLoop(e.from) }) {
			g.cutLoopAt(p, reaches)
		}
	}
}

func (g *graph) cutLoopAt(p *Point, reaches reachability) {
	inLoop := reaches.loopOf(p)
	kept, steady := g.unchanged(p, inLoop)
	starts := g.threadStarts()
	around := reach(p, starts...)
	for _, e := range p.in {
		if steady && inLoop(e.from) && !around[e.from] {
			p.Persistent = true
			p.params = kept
			e.closes = true
		}
	}
	if len(p.in) > 1 || slices.Contains(starts, p) {
		p.varying = slices.DeleteFunc(slices.Clone(p.params), func(v *term.Term) bool { return slices.Contains(kept, v) })
	}
	if !p.Persistent || g.threads(p, reaches, nil) > 1 {
		return
	}
	for _, e := range g.edges {
		if inLoop(e.from) && !inLoop(e.to) && e.leaves == nil {
			e.leaves = p
		}
	}
}

// threadStarts returns the points at which threads first rest.
func (g *graph) threadStarts() []*Point {
	starts := []*Point{g.edges[0].to}
	for _, e := range g.edges {
		starts = append(starts, e.forks...)
	}
	return starts
}

// hasLoop reports whether a rule can lead to itself, once loops are cut.
func (g *graph) hasLoop() bool {
	left := slices.Clone(g.edges)
	leadsOn := func(e *edge) bool {
		return slices.ContainsFunc(left, func(next *edge) bool {
			return next.from != nil && (next.from == e.to && !e.closes || slices.Contains(e.forks, next.from))
		})
	}
	for {
		i := slices.IndexFunc(left, func(e *edge) bool { return !leadsOn(e) })
		if i < 0 {
			return len(left) > 0
		}
		left = slices.Delete(left, i, i+1)
	}
}

// unchanged returns the variables of p's shape that its loop leaves alone, and
// whether the attacker knows all others.
func (g *graph) unchanged(p *Point, inLoop func(*Point) bool) (kept []*term.Term, steady bool) {
	var changed ir.VarSet
	for _, e := range g.edges {
		if inLoop(e.from) && inLoop(e.to) {
			for _, s := range e.stmts {
				for _, v := range g.assigned(s) {
					changed.Add(v)
				}
			}
		}
	}
	var same []*term.Term
	for i, v := range p.live {
		if !changed.Has(v) {
			same = append(same, p.shape.values[i])
		}
	}
	kept = variables(same)
	return kept, !slices.ContainsFunc(p.params, func(v *term.Term) bool {
		return !slices.Contains(kept, v) && !v.Known && v.Kind != term.Public
	})
}

// threads counts, up to two, the threads of one instance that can get to p.
func (g *graph) threads(p *Point, reaches reachability, asking []*Point) int {
	const many = 2
	if p == nil {
		return 1
	}
	if slices.Contains(asking, p) {
		return many
	}
	count := 0
	if reaches[g.edges[0].to][p] {
		count++
	}
	// Edges from one point that fork are alternatives, but each is counted.
	for _, e := range g.edges {
		for _, child := range e.forks {
			switch {
			case !reaches[child][p] || count >= many:
			case reaches[e.to][e.from]:
				count += many
			default:
				count += g.threads(e.from, reaches, append(asking, p))
			}
		}
	}
	return count
}

// variables returns the variables in terms.
func variables(terms []*term.Term) []*term.Term {
	return slices.DeleteFunc(term.Subterms(terms...), func(t *term.Term) bool { return !t.IsVariable() })
}
