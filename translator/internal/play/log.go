package play

import "autotam/dsl/ir"

// A segment is what the hook sees up to a transition, or after a step's last one.
type segment struct {
	results    map[*ir.Stmt][][]byte
	failed     map[*ir.Stmt]bool
	transition *ir.Transition
}

// A log is the segments of one step that no shadow has followed yet. It is a vm.Hook.
type log struct{ segments []*segment }

func newLog() *log {
	l := &log{}
	l.extend()
	return l
}

func (l *log) extend() {
	l.segments = append(l.segments, &segment{results: map[*ir.Stmt][][]byte{}, failed: map[*ir.Stmt]bool{}})
}

// Statement implements vm.Hook. It never changes an outcome.
func (l *log) Statement(s *ir.Stmt, results [][]byte, ok bool) bool {
	last := l.segments[len(l.segments)-1]
	last.failed[s] = !ok
	last.results[s] = nil
	for _, result := range results {
		last.results[s] = append(last.results[s], append([]byte{}, result...))
	}
	return ok
}

// Transition implements vm.Hook.
func (l *log) Transition(t *ir.Transition) {
	l.segments[len(l.segments)-1].transition = t
	l.extend()
}
