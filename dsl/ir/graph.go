package ir

import (
	"iter"
	"slices"

	"autotam/dsl/builtin"
)

// Next returns the states that a thread can enter right after s.
func (s *State) Next() []*State {
	var next []*State
	for _, t := range s.Transitions {
		next = append(next, t.To)
	}
	return next
}

// Forks returns the states at which s starts new threads.
func (s *State) Forks() []*State {
	var forks []*State
	for _, stmt := range s.Output {
		if stmt.Op == builtin.Fork {
			forks = append(forks, stmt.Target)
		}
	}
	return forks
}

// NextAndForks returns the states that any thread can enter right after s.
func (s *State) NextAndForks() []*State { return append(s.Next(), s.Forks()...) }

// Stmts yields the statements of s and of its transitions.
func (s *State) Stmts() iter.Seq[*Stmt] {
	all := slices.Concat(s.Output, s.Input)
	for _, t := range s.Transitions {
		all = append(all, t.Body...)
	}
	return slices.Values(all)
}

// Reach returns the given states and all that edges lead to from them, breadth first.
func Reach(edges func(*State) []*State, from ...*State) []*State {
	var found []*State
	seen := map[*State]bool{}
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		if s := queue[0]; !seen[s] {
			seen[s] = true
			found = append(found, s)
			queue = append(queue, edges(s)...)
		}
	}
	return found
}

// Args returns the Arg statements that a run can reach, in file order.
func (p *Program) Args() []*Stmt {
	var args []*Stmt
	for _, s := range p.States {
		for _, stmt := range s.Input {
			if s.Reachable && stmt.Op.Spec().Class == builtin.Argument {
				args = append(args, stmt)
			}
		}
	}
	return args
}
