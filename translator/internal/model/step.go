package model

import (
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// A step is one run of an edge on terms. It builds one rule.
type step struct {
	*Rule
	*builder
	graph *graph
	edge  *edge
	env   map[*ir.Var]*term.Term
	// held is terms that solving is working on. Like the rule and env, they follow
	// each binding of a variable.
	held []*term.Term
	stmt *ir.Stmt // the one that is running
	// choices holds the case that each call of choose takes, and options how many it had.
	choices, options []int
	errs             diag.List
}

// run runs e in the case that begins with the given choices.
func (b *builder) run(g *graph, e *edge, choices []int) *step {
	s := &step{builder: b, graph: g, edge: e, env: map[*ir.Var]*term.Term{}, choices: choices}
	s.Rule = &Rule{Role: g.role, Transition: e.transition, State: e.state, Aborted: e.aborted}
	s.Instance = b.terms.Variable(term.Term{Kind: term.Fresh, Name: "id", Size: builtin.AnySize})
	s.begin()
	for _, stmt := range e.stmts {
		s.execute(stmt)
		if s.stopped() {
			return s
		}
	}
	s.checkMasks()
	if s.stopped() {
		return s
	}
	s.stmt = nil
	s.leakState()
	if t := e.transition; t != nil && !e.aborted {
		s.Event = g.role.event(t.From, t.To)
		s.add(Happens, append(list(s.Instance), s.eventValues()...)...)
	}
	s.rest(e.to)
	s.checkSkips()
	return s
}

// begin starts an instance, or takes up the values of the point that the edge leaves.
func (s *step) begin() {
	p := s.edge.from
	if p == nil {
		s.add(New, s.Instance)
		return
	}
	s.Facts = []Fact{{Kind: From, Point: p, Args: variables(p.shape.values)}}
	for i, t := range p.shape.values {
		if t != nil {
			s.env[p.live[i]] = t
			s.Values = append(s.Values, Value{Var: p.live[i], Term: t})
		}
	}
}

func (s *step) stopped() bool { return s.Impossible != nil || len(s.errs) > 0 }

func (s *step) execute(stmt *ir.Stmt) {
	s.stmt = stmt
	s.held = nil
	for i, v := range stmt.In {
		if v.Kind == builtin.Bytes {
			s.narrow(s.in(i), stmt.Accepts(i))
		}
	}
	if s.stopped() {
		return
	}
	results := semanticsOf(stmt.Op)(s)
	for i, v := range stmt.Out {
		delete(s.env, v.Var)
		if i < len(results) && results[i] != nil && v.Kind == builtin.Bytes {
			s.env[v.Var] = results[i]
			s.Values = append(s.Values, Value{Var: v.Var, Stmt: stmt, Result: i, Term: results[i]})
		}
	}
}

// in returns the present value of an argument. It is nil for a socket or an address.
func (s *step) in(i int) *term.Term { return s.env[s.stmt.In[i].Var] }

// operand returns the present value of the argument that has the given use.
func (s *step) operand(use builtin.Use) *term.Term { return s.in(s.stmt.Op.Spec().Find(use)) }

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

// eventValues returns the values that lemmas name.
func (s *step) eventValues() []*term.Term {
	var values []*term.Term
	for _, name := range s.Event.Vars {
		found := s.valuesOf(s.Event.variable(name))
		if len(found) != 1 {
			s.errs = append(s.errs, noValue(name, s.Event, len(found)))
			continue
		}
		if key, ok := s.Event.halves[name.Text]; ok {
			found[0] = s.publicHalf(key.op, found[0])
		}
		values = append(values, found[0])
	}
	return values
}

// valuesOf returns the value of the variable called name. If the role has assigned none,
// it returns the values that functions have given to theirs of that name.
func (s *step) valuesOf(name string) []*term.Term {
	if value := s.env[s.Role.variable(name)]; value != nil {
		return list(value)
	}
	var found []*term.Term
	for v, t := range s.env {
		if v.Local && v.Name == name && !slices.Contains(found, t) {
			found = append(found, t)
		}
	}
	return found
}

// knowledge returns what the attacker is sure to have after the step so far.
func (s *step) knowledge() *term.Knowledge {
	return term.Knowing(append(s.supplied(), s.Terms(Sent, Revealed)...)...)
}

// finish gives the rule its final form, once shapes and loops are fixed.
func (s *step) finish() *Rule {
	facts := s.Facts
	s.Facts = nil
	s.stmt = nil
	if s.stopped() {
		s.Values = nil
		return s.Rule
	}
	for _, f := range facts {
		switch {
		case f.Kind == From:
			s.resume(f)
		case f.Kind == To && f.Stmt == nil && s.edge.closes:
		case f.Kind == To:
			s.Facts = append(s.Facts, s.stateFact(f, match(f.Point.shape.values, f.Args)))
		case f.Kind == Fed:
			s.feed(f)
		default:
			s.Facts = append(s.Facts, f)
		}
	}
	if head := s.edge.leaves; head != nil {
		s.Facts = append(s.Facts, Fact{Kind: Leaves, Point: head, Args: list(s.Instance, s.word(head.State.Name))})
	}
	return s.Rule
}

// resume adds the premise f. The attacker chooses what a loop's fact leaves out.
func (s *step) resume(f Fact) {
	values := map[*term.Term]*term.Term{}
	var loose []*term.Term
	for i, v := range variables(f.Point.shape.values) {
		values[v] = f.Args[i]
		if !slices.Contains(f.Point.params, v) && v.Kind != term.Public {
			loose = append(loose, f.Args[i])
		}
	}
	s.Facts = append(s.Facts, s.stateFact(f, values))
	for _, t := range loose {
		s.add(Chosen, t)
	}
}

func (s *step) stateFact(f Fact, values map[*term.Term]*term.Term) Fact {
	f.Args = append(list(s.Instance), term.Map(f.Point.params, func(v *term.Term) *term.Term { return values[v] })...)
	return f
}

// feed adds the note f, and a premise for each piece of its packet. A packet is a secret
// if one of its pieces is.
func (s *step) feed(f Fact) {
	s.Facts = append(s.Facts, f)
	packet := f.Args[0]
	take := func(taken, origin *term.Term) {
		s.Facts = append(s.Facts, Fact{Kind: Takes, Stmt: f.Stmt, Args: list(s.Instance, s.word(Label(f.Stmt)), taken, origin)})
	}
	for _, part := range packet.Leaves() {
		if part.Bytes != nil {
			continue
		}
		origin := s.terms.Variable(term.Term{Kind: term.Public, Name: "origin", Size: builtin.AnySize})
		s.add(Payload, part, origin)
		take(part, origin)
		if part != packet && !part.IsShort() {
			take(packet, origin)
		}
	}
}

// Label returns the word by which the theory tells stmt from the other statements of its role.
func Label(stmt *ir.Stmt) string { return fmt.Sprintf("line%d_%d", stmt.Site().Line, stmt.ID) }
