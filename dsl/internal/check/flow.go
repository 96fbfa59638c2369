package check

// Flow is an abstract interpretation. For each variable it follows a range of
// sizes, a constant value if there is one, and the statements that may have made
// it. Facts are joined where paths meet, and a range that keeps changing is
// widened, so loops end. Each visit of a statement overwrites its In and Out; the
// last visit sees the final facts.

import (
	"bytes"
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// widenAfter is how often a state's facts may change before ranges are widened.
const widenAfter = 8

// An env holds the facts at one point. A variable that is missing, or whose Defs
// hold the zero Def, is unassigned on some path.
type env map[*ir.Var]ir.Value

func (e env) get(v *ir.Var) ir.Value {
	if value, ok := e[v]; ok {
		return value
	}
	return ir.Value{Var: v, Size: builtin.AnySize, Defs: []ir.Def{{}}}
}

type flow struct {
	*checker
	entry   map[*ir.State]env
	changes map[*ir.State]int
	work    *worklist
	effort  int // the facts that have been copied or compared
}

// flow reports whether it found the facts within maxEffort.
func (c *checker) flow() bool {
	if c.prog.Start == nil {
		return true
	}
	f := &flow{checker: c, entry: map[*ir.State]env{}, changes: map[*ir.State]int{}, work: newWorklist()}
	f.enter(c.prog.Start, env{})
	for s := f.work.pop(); s != nil; s = f.work.pop() {
		e := maps.Clone(f.entry[s])
		f.run(s.Output, e)
		f.run(s.Input, e)
		for _, t := range s.Transitions {
			f.effort += len(e)
			if f.effort > maxEffort {
				break
			}
			after := maps.Clone(e)
			f.run(t.Body, after)
			f.enter(t.To, after)
		}
		if f.effort > maxEffort {
			c.report(s.Pos, tooIntricate())
			return false
		}
	}
	return true
}

// enter joins e into the facts at the start of s.
func (f *flow) enter(s *ir.State, e env) {
	changed := !s.Reachable
	if changed {
		s.Reachable = true
		f.entry[s] = env{}
	}
	for v := range s.LiveIn.In(f.prog) {
		f.effort++
		if f.effort > maxEffort {
			return
		}
		value := e.get(v)
		if old, ok := f.entry[s][v]; ok {
			f.effort += len(old.Defs) * len(value.Defs) / 32
			value = join(old, value, f.changes[s] > widenAfter)
			changed = changed || value.Size != old.Size || len(value.Defs) != len(old.Defs) || (value.Const == nil) != (old.Const == nil)
		}
		f.entry[s][v] = value
	}
	if changed {
		f.changes[s]++
		f.work.push(s)
	}
}

func join(old, other ir.Value, widen bool) ir.Value {
	joined := old
	joined.Size = old.Size.Join(other.Size)
	if widen && joined.Size.Min < old.Size.Min {
		joined.Size.Min = 0
	}
	if widen && joined.Size.Max > old.Size.Max {
		joined.Size.Max = builtin.MaxValue
	}
	if other.Const == nil || !bytes.Equal(old.Const, other.Const) {
		joined.Const = nil
	}
	for _, d := range other.Defs {
		if !slices.Contains(joined.Defs, d) {
			joined.Defs = append(slices.Clip(joined.Defs), d)
		}
	}
	return joined
}

func (f *flow) run(stmts []*ir.Stmt, e env) {
	for _, s := range stmts {
		f.effort += len(s.In) + len(s.Out)
		for i, in := range s.In {
			s.In[i] = e.get(in.Var)
		}
		sizes := narrow(s, e)
		for i, out := range s.Out {
			value := ir.Value{Size: builtin.AnySize, Defs: []ir.Def{{Stmt: s, Result: i}}}
			switch {
			case f.broken[s]:
			case s.Op == builtin.Copy:
				value = s.In[0]
				// Only this read of an unassigned variable is an error, not those of the copy.
				value.Defs = slices.DeleteFunc(slices.Clone(value.Defs), func(d ir.Def) bool { return d.Stmt == nil })
			default:
				value.Size = resultSize(s, i, sizes)
				value.Const = resultConst(s)
				value.Size = value.Size.Meet(builtin.AnySize)
				if value.Size.Empty() {
					value.Size = builtin.Exactly(builtin.MaxValue)
				}
			}
			value.Var = out.Var
			s.Out[i] = value
			e[out.Var] = value
		}
		if s.Op == builtin.Fork {
			f.enter(s.Target, e)
		}
	}
}

// narrow records what the success of s says about the sizes of its arguments,
// and returns those sizes.
func narrow(s *ir.Stmt, e env) []builtin.Size {
	sizes := make([]builtin.Size, len(s.In))
	for i, in := range s.In {
		accepted := s.Accepts(i)
		if s.Op == builtin.RequireEq || s.Op == builtin.Xor {
			accepted = s.In[1-i].Size
		}
		sizes[i] = in.Size.Meet(accepted)
		if sizes[i].Empty() {
			sizes[i] = accepted // it always fails; go on as if it did not
			continue
		}
		in.Size = sizes[i]
		e[in.Var] = in
	}
	return sizes
}

// resultSize returns the sizes of result i of s, given those of its arguments.
func resultSize(s *ir.Stmt, i int, in []builtin.Size) builtin.Size {
	spec := s.Op.Spec()
	switch s.Op {
	case builtin.String:
		return builtin.Exactly(len(s.Bytes))
	case builtin.Concat:
		var sum builtin.Size
		for _, size := range in {
			sum = sum.Plus(size)
		}
		return sum
	case builtin.Split:
		front, back, least := s.Cut()
		if i == len(front) {
			return in[0].Plus(builtin.Exactly(-least))
		}
		return builtin.Exactly(slices.Concat(front, []int{0}, back)[i])
	case builtin.Pad16:
		return builtin.Size{Min: builtin.Padded(in[0].Min, 0), Max: builtin.Padded(in[0].Max, 0)}
	case builtin.Pad16MTU:
		return in[0].Plus(builtin.Size{Max: 15})
	case builtin.Reverse, builtin.Xor:
		return in[0]
	case builtin.Skip:
		skipped := s.Sizes(0)
		return builtin.Size{Min: max(in[0].Min-skipped.Max, 0), Max: in[0].Max - skipped.Min}
	case builtin.RandomBytes:
		return s.Sizes(0)
	case builtin.Prefixed:
		return in[0].Plus(builtin.Exactly(s.Ints[0]))
	case builtin.SplitPrefixed:
		return prefixedSizes(in[0], s.Ints[0])[i]
	default:
	}
	switch result := spec.Results[i]; {
	case result.Size.Fixed():
		return result.Size
	case spec.Class == builtin.Receive:
		return builtin.Size{Max: s.Ints[0]}
	case len(s.Ints) > 0:
		return builtin.Exactly(s.Ints[0])
	}
	return in[2] // a ciphertext is as long as its plaintext
}

// prefixedSizes returns those of the content and of the rest, for a SplitPrefixed of whole.
func prefixedSizes(whole builtin.Size, width int) [2]builtin.Size {
	content := builtin.Prefixable(width).Meet(builtin.Size{Max: whole.Max - width})
	return [2]builtin.Size{content, {Min: max(whole.Min-width-content.Max, 0), Max: whole.Max - width}}
}

func resultConst(s *ir.Stmt) []byte {
	switch s.Op {
	case builtin.String, builtin.Constant:
		return s.Bytes
	case builtin.Concat:
		const longest = 4096 // more is not worth keeping, and could be doubled without end
		joined := []byte{}
		for _, in := range s.In {
			if in.Const == nil || len(joined)+len(in.Const) > longest {
				return nil
			}
			joined = append(joined, in.Const...)
		}
		return joined
	default:
		return nil
	}
}
