package check

// A layout is found by following views: a variable that split cut from the
// datagram is the span between two marks, each a fixed distance from the
// datagram's start or end. A demand on a view's size is then a demand on the
// datagram's size, and a comparison pins the view's content.

import (
	"cmp"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

type mark struct {
	fromEnd  bool
	distance int
}

func (m mark) forward(n int) mark {
	if m.fromEnd {
		n = -n
	}
	return mark{m.fromEnd, m.distance + n}
}

// in returns the mark's offset in a datagram of n bytes.
func (m mark) in(n int) int {
	if m.fromEnd {
		return n - m.distance
	}
	return m.distance
}

type view struct {
	start, end mark
	cut        bool // split again, so not a field unless it is pinned
	field      ir.Field
	// owner is the nearest of the role's own variables that holds the view, or a
	// larger part of the datagram.
	owner string
}

type layoutFinder struct {
	values param.Values
	size   builtin.Size
	views  []*view
	held   map[*ir.Var]*view
}

func (c *checker) layouts() {
	for _, s := range c.prog.States {
		for _, t := range s.Transitions {
			t.Layout = Layout(t, nil)
		}
	}
}

// Layout returns what t demands of the last datagram that its state receives, or nil if there is none.
func Layout(t *ir.Transition, values param.Values) *ir.Layout {
	input := t.From.Input
	for i, recv := range slices.Backward(input) {
		if t.From.Reachable && (recv.Op == builtin.Recv || recv.Op == builtin.RecvFrom) {
			return findLayout(recv, slices.Concat(input[i+1:], t.Body), values)
		}
	}
	return nil
}

func findLayout(recv *ir.Stmt, stmts []*ir.Stmt, values param.Values) *ir.Layout {
	f := &layoutFinder{values: values, size: recv.Out[0].Size, held: map[*ir.Var]*view{}}
	f.hold(recv.Out[0].Var, f.newView(mark{}, mark{fromEnd: true}))
	for _, s := range stmts {
		for i, in := range s.In {
			if v := f.held[in.Var]; v != nil {
				f.demand(v, s.Accepts(i))
				if s.Op == builtin.RequireEq {
					f.pin(v, s.In[1-i])
				}
				if s.Op == builtin.RequireInRange && in.Size.Fixed() {
					f.demand(v, in.Size)
					v.field.Range = new(values.Span(s.Operands[0]))
				}
			}
		}
		for i, v := range f.results(s) {
			f.hold(s.Out[i].Var, v)
		}
	}
	return f.layout()
}

func (f *layoutFinder) newView(start, end mark) *view {
	f.views = append(f.views, &view{start: start, end: end})
	return f.views[len(f.views)-1]
}

func (f *layoutFinder) hold(variable *ir.Var, v *view) {
	f.held[variable] = v
	if v == nil || variable.Name == "" || variable.Name == "_" {
		return
	}
	v.field.Name = variable.Name
	v.field.Within = ""
	if variable.Local {
		v.field.Within = v.owner
	} else if v != f.views[0] {
		v.owner = variable.Name
	}
}

// results returns the view, or nil, that each result of s is.
func (f *layoutFinder) results(s *ir.Stmt) []*view {
	var whole *view
	if len(s.In) > 0 {
		whole = f.held[s.In[0].Var]
	}
	switch {
	case whole == nil:
	case s.Op == builtin.Copy:
		return []*view{whole}
	case s.Op == builtin.Split:
		front, back, _ := s.Cut()
		return f.cut(whole, front, back)
	case s.Op == builtin.Skip:
		return []*view{f.skip(whole, s.Operands[0])}
	}
	return make([]*view, len(s.Out))
}

// skip returns what is left of whole without its first bytes.
func (f *layoutFinder) skip(whole *view, amount param.Operand) *view {
	n := int(f.values.Span(amount).Low)
	f.demand(whole, builtin.Size{Min: n, Max: builtin.MaxValue})
	pieces := f.cut(whole, []int{n}, nil)
	pieces[0].field.Name = "(skipped)"
	return pieces[1]
}

// cut returns the pieces at the front of whole, the rest, and the pieces at its back.
func (f *layoutFinder) cut(whole *view, front, back []int) []*view {
	results := make([]*view, len(front)+1+len(back))
	whole.cut = true
	start := whole.start
	end := whole.end
	for i, n := range front {
		results[i] = f.newView(start, start.forward(n))
		start = start.forward(n)
	}
	for i, n := range slices.Backward(back) {
		results[len(front)+1+i] = f.newView(end.forward(-n), end)
		end = end.forward(-n)
	}
	results[len(front)] = f.newView(start, end)
	for _, v := range results {
		v.owner = whole.owner
	}
	return results
}

// demand records that the transition fails unless v has one of the given sizes.
func (f *layoutFinder) demand(v *view, size builtin.Size) {
	if !v.start.fromEnd && v.end.fromEnd {
		f.size = f.size.Meet(size.Plus(builtin.Exactly(v.start.distance + v.end.distance)))
	} else if !size.Has(v.end.in(0) - v.start.in(0)) {
		f.size = builtin.Size{Min: 1} // no datagram will do
	}
}

// pin records that the transition fails unless v equals other.
func (f *layoutFinder) pin(v *view, other ir.Value) {
	f.demand(v, other.Size)
	if other.Const != nil {
		v.field.Const = other.Const
	}
	v.field.Session = v.field.Session || other.From(builtin.SessionID)
}

func (f *layoutFinder) layout() *ir.Layout {
	l := &ir.Layout{Size: f.size}
	if f.size.Empty() {
		return l
	}
	slices.SortStableFunc(f.views, func(a, b *view) int {
		n := f.size.Max
		return cmp.Or(cmp.Compare(a.start.in(n), b.start.in(n)), cmp.Compare(a.end.in(n), b.end.in(n)))
	})
	for _, v := range f.views {
		field := v.field
		if v.cut && field.Const == nil && field.Range == nil && !field.Session {
			continue
		}
		field.Size = builtin.Size{Min: v.end.in(f.size.Min) - v.start.in(f.size.Min), Max: v.end.in(f.size.Max) - v.start.in(f.size.Max)}
		field.Offset = v.start.in(f.size.Min)
		if v.start.fromEnd && !f.size.Fixed() {
			field.Anchor = ir.FromEnd
			field.Offset = v.start.distance
		}
		l.Fields = append(l.Fields, field)
	}
	return l
}
