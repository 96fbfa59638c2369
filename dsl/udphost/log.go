package udphost

import (
	"context"
	"fmt"

	"autotam/dsl/ir"
)

func (r *run) trace(line string) {
	if r.Trace {
		fmt.Fprintln(r.Log, "trace: "+line)
	}
}

// note reports an input that had no effect.
func (r *run) note(line string) {
	r.notes++
	switch {
	case r.notes <= maxNotes || r.Trace:
		fmt.Fprintln(r.Log, line)
	case r.notes == maxNotes+1:
		fmt.Fprintln(r.Log, "more inputs are being ignored; a trace shows them all")
	}
}

// Statement implements vm.Hook. It changes nothing but the values that are Fixed.
func (r *run) Statement(s *ir.Stmt, results [][]byte, ok bool) bool {
	if value, fixed := r.Fixed[s]; fixed {
		copy(results[0], value)
	}
	if !ok {
		r.trace(fmt.Sprintf("%s failed at %s", s.Op, s.Pos.Short()))
	}
	return ok
}

// Transition implements vm.Hook. It is also where a role that never waits is stopped.
func (r *run) Transition(t *ir.Transition) {
	r.last = t
	if r.Trace {
		r.trace(fmt.Sprintf("%s -> %s at %s", t.From.Name, t.To.Name, t.Pos.Short()))
	}
	if r.ctx.Err() != nil {
		r.attempt(func() error {
			return fmt.Errorf("%s: %w on the way to state %s", t.Pos, context.Cause(r.ctx), t.To.Name)
		})
	}
}
