package flow

// The same bytes can be a key on one path and a message on another, as when the
// first byte of a plaintext says what follows. A mark on the result would blame the
// second path for the first. Such a result keeps its marks only if it is used whole,
// and the machine judges each path by its own history.

import (
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// A part is a state or a transition. One of its fields is nil.
type part struct {
	state      *ir.State
	transition *ir.Transition
}

func partsOf(prog *ir.Program) map[*ir.Stmt]part {
	parts := map[*ir.Stmt]part{}
	for _, state := range prog.States {
		for _, s := range slices.Concat(state.Output, state.Input) {
			parts[s] = part{state: state}
		}
	}
	for _, t := range prog.Transitions {
		for _, s := range t.Body {
			parts[s] = part{transition: t}
		}
	}
	return parts
}

func (p part) next() []part {
	if p.transition != nil {
		return []part{{state: p.transition.To}}
	}
	var next []part
	for _, t := range p.state.Transitions {
		next = append(next, part{transition: t})
	}
	return next
}

// leadsTo reports whether a thread can go from p to goal without entering avoided.
func (p part) leadsTo(goal, avoided part) bool {
	seen := map[part]bool{p: true, avoided: true}
	for queue := []part{p}; len(queue) > 0; queue = queue[1:] {
		if queue[0] == goal {
			return true
		}
		for _, next := range queue[0].next() {
			if !seen[next] {
				seen[next] = true
				queue = append(queue, next)
			}
		}
	}
	return false
}

// unmarkBranching drops the marks of each result that is a key only on some of the paths that send it.
func (f *Flow) unmarkBranching() {
	whole := ancestors(f.operands(SecretKeys), func(ir.Def) []ir.Value { return nil })
	stored := defSet{}
	for slot := range f.stores {
		maps.Copy(stored, f.storedIn(slot))
	}
	for d := range f.keyBytes {
		// What is stored reaches other instances, whichever path they take.
		if f.sent[d] && !isCopy(d) && !whole[d] && !stored[d] && f.branches(d) {
			delete(f.keyBytes, d)
		}
	}
}

// branches reports whether a step from d towards a key and a step from d towards a
// datagram lie on different paths.
func (f *Flow) branches(d ir.Def) bool {
	home := f.parts[d.Stmt]
	sending := f.route(d, builtin.Datagram)
	for keying := range f.route(d, SecretKeys) {
		for other := range sending {
			if !keying.leadsTo(other, home) && !other.leadsTo(keying, home) {
				return true
			}
		}
	}
	return false
}

// route returns the parts in which bytes of source are copied towards an operand
// with one of the uses, or used as one.
func (f *Flow) route(source ir.Def, uses builtin.Use) map[part]bool {
	carries := func(values []ir.Value) bool { return ancestors(values, f.copiedInputs)[source] }
	route := map[part]bool{}
	for _, s := range f.stmts {
		// Defs see through a plain assignment, so each is taken to be on the way.
		if carries(operandsOf(s, uses)) || s.Op == builtin.Copy && carries(s.In) {
			route[f.parts[s]] = true
		}
	}
	for d := range ancestors(f.operands(uses), f.copiedInputs) {
		if carries(f.copiedInputs(d)) {
			route[f.parts[d.Stmt]] = true
		}
	}
	return route
}
