package model

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// A step is one run of an edge on terms. It builds the edge's rule.
type step struct {
	*Rule
	terms *term.Store
	graph *graph
	edge  *edge
	env   map[*ir.Var]*term.Term
	// held is terms that solving is working on. Like the rule and env, they follow
	// each binding of a variable.
	held []*term.Term
	stmt *ir.Stmt // the one that is running
	errs diag.List
}

func run(terms *term.Store, g *graph, e *edge) *step {
	s := &step{terms: terms, graph: g, edge: e, env: map[*ir.Var]*term.Term{}}
	s.Rule = &Rule{Role: g.role, Transition: e.transition, State: e.state}
	s.Instance = terms.Variable(term.Term{Kind: term.Fresh, Name: "id", Size: builtin.AnySize})
	if p := e.from; p == nil {
		s.add(New, s.Instance)
	} else {
		s.Facts = []Fact{{Kind: From, Point: p, Args: variables(p.shape.values)}}
		for i, t := range p.shape.values {
			if t != nil {
				s.env[p.live[i]] = t
				s.Values = append(s.Values, Value{Var: p.live[i], Term: t})
			}
		}
	}
	for _, s.stmt = range e.stmts {
		if s.execute(); s.stopped() {
			return s
		}
	}
	s.stmt = nil
	if t := e.transition; t != nil {
		s.Event = g.role.event(t.From, t.To)
		s.add(Happens, append([]*term.Term{s.Instance}, s.eventValues()...)...)
	}
	s.rest(e.to)
	return s
}

func (s *step) stopped() bool { return s.Impossible != nil || len(s.errs) > 0 }

func (s *step) execute() {
	s.held = nil
	for i, v := range s.stmt.In {
		if v.Kind == builtin.Bytes {
			s.narrow(s.in(i), s.stmt.Accepts(i))
		}
	}
	if s.stopped() {
		return
	}
	results := meanings[s.stmt.Op](s)
	for i, v := range s.stmt.Out {
		if delete(s.env, v.Var); i < len(results) && results[i] != nil && v.Kind == builtin.Bytes {
			s.env[v.Var] = results[i]
			s.Values = append(s.Values, Value{Var: v.Var, Stmt: s.stmt, Result: i, Term: results[i]})
		}
	}
}

// in returns the present value of an argument. It is nil for a socket or an address.
func (s *step) in(i int) *term.Term { return s.env[s.stmt.In[i].Var] }

func (s *step) inputs() []*term.Term {
	in := make([]*term.Term, len(s.stmt.In))
	for i := range in {
		in[i] = s.in(i)
	}
	return in
}

func (s *step) add(kind FactKind, args ...*term.Term) {
	s.Facts = append(s.Facts, Fact{Kind: kind, Args: args, Stmt: s.stmt})
}

// rest notes that a thread gets to p with the present values. Until finish, the
// fact holds one term for each live variable.
func (s *step) rest(p *Point) {
	if p == nil {
		return
	}
	values := make([]*term.Term, len(p.live))
	for i, v := range p.live {
		values[i] = s.env[v]
	}
	s.Facts = append(s.Facts, Fact{Kind: To, Point: p, Args: values, Stmt: s.stmt})
}

// arrive widens the shapes of the points that the step leads to, and returns
// those that changed.
func (s *step) arrive() []*Point {
	var changed []*Point
	for _, f := range s.All(To) {
		if !s.stopped() && s.widen(f.Point, f.Args) {
			changed = append(changed, f.Point)
		}
	}
	return changed
}

// eventValues returns the values that lemmas name. A variable of a function counts
// if the role has assigned none of that name, and the step has made only one.
func (s *step) eventValues() []*term.Term {
	var values []*term.Term
	for _, name := range s.Event.Vars {
		found := map[*term.Term]bool{}
		value := s.env[s.Role.variable(name.Text)]
		for v, t := range s.env {
			if v.Local && v.Name == name.Text {
				found[t] = true
			}
		}
		if value == nil && len(found) == 1 {
			for value = range found {
				break
			}
		}
		if values = append(values, value); value == nil {
			s.errs = append(s.errs, noValue(name, s.Event, len(found)))
		}
	}
	return values
}

// knowledge returns what the attacker is sure to have after the step so far.
func (s *step) knowledge() *term.Knowledge {
	return term.Knowing(s.Terms(Received, Chosen, Sent, Revealed)...)
}

// finish gives the rule its final form, once shapes and loops are settled.
func (s *step) finish() *Rule {
	if s.stopped() {
		s.Facts, s.Values = nil, nil
		return s.Rule
	}
	s.stmt = nil
	facts := s.Facts
	s.Facts = nil
	for _, f := range facts {
		switch {
		case f.Kind == From:
			s.resume(f)
		case f.Kind == To && f.Stmt == nil && s.edge.closes:
		case f.Kind == To:
			s.Facts = append(s.Facts, s.stateFact(f, match(f.Point.shape.values, f.Args)))
		case f.Kind == Fed:
			s.Facts = append(s.Facts, f)
			for _, part := range f.Args[0].Parts() {
				if part.Bytes == nil {
					origin := s.terms.Variable(term.Term{Kind: term.Public, Name: "origin", Size: builtin.AnySize})
					s.add(Payload, part, origin)
					s.add(Takes, s.Instance, part, origin)
				}
			}
		default:
			s.Facts = append(s.Facts, f)
		}
	}
	if head := s.edge.leaves; head != nil {
		s.Facts = append(s.Facts, Fact{Kind: Leaves, Point: head, Args: []*term.Term{s.Instance, s.terms.Constant([]byte(head.State.Name))}})
	}
	return s.Rule
}

// resume adds the premise f. The attacker chooses what a loop's fact leaves out.
func (s *step) resume(f Fact) {
	values := map[*term.Term]*term.Term{}
	var loose []*term.Term
	for i, v := range variables(f.Point.shape.values) {
		if values[v] = f.Args[i]; !slices.Contains(f.Point.params, v) && v.Kind != term.Public {
			loose = append(loose, f.Args[i])
		}
	}
	s.Facts = append(s.Facts, s.stateFact(f, values))
	for _, t := range loose {
		s.add(Chosen, t)
	}
}

func (s *step) stateFact(f Fact, values map[*term.Term]*term.Term) Fact {
	f.Args = append([]*term.Term{s.Instance}, term.Map(f.Point.params, func(v *term.Term) *term.Term { return values[v] })...)
	return f
}
