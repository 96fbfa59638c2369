package check

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// liveness fills in the live variables and checks the shape of the state graph.
func (c *checker) liveness() {
	before := map[*ir.State][]*ir.State{}
	for _, s := range c.prog.States {
		for _, next := range s.NextAndForks() {
			before[next] = append(before[next], s)
		}
	}
	work := newWorklist(c.prog.States...)
	slices.Reverse(work.queue) // liveness flows backwards
	for s := work.pop(); s != nil; s = work.pop() {
		for _, t := range s.Transitions {
			t.LiveIn = ir.LiveBefore(t.Body, t.To.LiveIn)
			s.LiveOut.AddAll(t.LiveIn)
		}
		if s.LiveIn.AddAll(ir.LiveBefore(s.Output, ir.LiveBefore(s.Input, s.LiveOut))) {
			work.push(before[s]...)
		}
	}
	for _, s := range c.prog.States {
		c.checkForks(s)
	}
}

// checkForks keeps the number of threads finite.
func (c *checker) checkForks(s *ir.State) {
	i := slices.IndexFunc(s.Output, func(stmt *ir.Stmt) bool { return stmt.Op == builtin.Fork })
	if i >= 0 && slices.Contains(ir.Reach((*ir.State).NextAndForks, s.NextAndForks()...), s) {
		c.report(s.Output[i].Site(), forkInLoop(s.Name))
	}
}

// A worklist holds the states that an analysis must look at again, each once.
type worklist struct {
	queue  []*ir.State
	queued map[*ir.State]bool
}

func newWorklist(states ...*ir.State) *worklist {
	w := &worklist{queued: map[*ir.State]bool{}}
	w.push(states...)
	return w
}

func (w *worklist) push(states ...*ir.State) {
	for _, s := range states {
		if !w.queued[s] {
			w.queued[s] = true
			w.queue = append(w.queue, s)
		}
	}
}

func (w *worklist) pop() *ir.State {
	if len(w.queue) == 0 {
		return nil
	}
	s := w.queue[0]
	w.queue = w.queue[1:]
	w.queued[s] = false
	return s
}
