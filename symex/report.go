package symex

import (
	"cmp"
	"slices"
	"time"

	"autotam/dsl/ir"
	"autotam/dsl/text"
)

// A Report is the result of exploring one role.
type Report struct {
	Role     string    // the path of its file
	Findings []Finding // errors first, then in file order
	// Paths counts those that were replayed, with Witnesses witnesses in all.
	Paths, Witnesses int
	// Statements counts those of the role, with functions inlined. Covered of them
	// lie on a witness that was replayed.
	Statements, Covered int
	Time                time.Duration
}

// A Severity says whether a finding fails a role.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// A Kind says what was found.
type Kind string

// The kinds of error.
const (
	SizeFault        Kind = "size-fault"
	KeySize          Kind = "key-size"
	DatagramTooLarge Kind = "datagram-too-large"
	BufferBound      Kind = "buffer-bound"
	NonceReuse       Kind = "nonce-reuse"
	KeyLeak          Kind = "key-leak"
	ReplayMismatch   Kind = "replay-mismatch"
	Incomplete       Kind = "incomplete"
)

// The kinds of warning.
const (
	Unreachable   Kind = "unreachable"
	Shadowed      Kind = "shadowed"
	InputEndsRun  Kind = "input-ends-run"
	Amplification Kind = "amplification"
)

// Severity returns that of every finding of kind k.
func (k Kind) Severity() Severity {
	if k == Unreachable || k == Shadowed || k == InputEndsRun || k == Amplification {
		return Warning
	}
	return Error
}

// A Finding is one thing that is wrong with a role, or may be.
type Finding struct {
	Kind Kind
	// Undecided means that it was neither witnessed nor ruled out.
	Undecided     bool
	Pos           text.Pos
	Message, Hint string
	// Path leads from START to the finding, and Witness holds the arguments and
	// inputs of that run. For what is never reached, they lead as near as a run gets.
	Path    []Step
	Witness []Value
}

// An Action is what a step of a path does.
type Action string

// The actions.
const (
	Receive Action = "receive"
	Send    Action = "send"
	Take    Action = "take"
	Fail    Action = "fail"
)

// A Step is one event on a path.
type Step struct {
	Action Action
	Pos    text.Pos
	What   string // the variable, the transition, or the builtin that fails
	Bytes  []byte // what is received or sent
}

// A Value is an argument or an input.
type Value struct {
	Name   string
	Source string // the builtin that gives it, or ParameterSource
	Pos    text.Pos
	Bytes  []byte
}

// ParameterSource is the Source of a parameter's value, whose Bytes are its text.
const ParameterSource = "Parameter"

// Count returns how many findings have the given severity, undecided ones included.
func (r *Report) Count(severity Severity) int {
	n := 0
	for _, f := range r.Findings {
		if f.Kind.Severity() == severity {
			n++
		}
	}
	return n
}

// Passes reports whether the role has no error, or if strict no finding at all.
func (r *Report) Passes(strict bool) bool {
	return r.Count(Error) == 0 && (!strict || len(r.Findings) == 0)
}

// report compares what the search has met with what is possible, which is nil if
// no over-approximation has finished.
func (s *search) report(possible goals, replayedAll bool) *Report {
	r := &Report{Role: s.Program.Files[0].Path, Findings: s.findings, Paths: s.paths, Witnesses: s.witnesses}
	for _, state := range s.Program.States {
		for stmt := range state.Stmts() {
			r.Statements++
			if s.met[goal{stmt: stmt}] {
				r.Covered++
			}
		}
	}
	switch {
	case s.mismatch != nil:
		r.Findings = append(r.Findings, *s.mismatch)
	case possible == nil:
		r.Findings = append(r.Findings, incompleteFinding(s.Program))
	default:
		if !replayedAll {
			r.Findings = append(r.Findings, incompleteFinding(s.Program))
		}
		r.Findings = append(r.Findings, s.unreached(possible)...)
		for g := range possible {
			if g.fault != 0 && !s.met[g] {
				r.Findings = append(r.Findings, undecidedFinding(g))
			}
		}
	}
	slices.SortFunc(r.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Kind.Severity(), b.Kind.Severity()), a.Pos.Compare(b.Pos), cmp.Compare(a.Message, b.Message))
	})
	return r
}

// entered returns the states that a run enters if it meets the given goals.
func entered(prog *ir.Program, met goals) map[*ir.State]bool {
	states := map[*ir.State]bool{prog.Start: true}
	for g := range met {
		if g.transition != nil {
			states[g.transition.To] = true
		} else if g.fault == 0 && g.stmt.Target != nil {
			states[g.stmt.Target] = true
		}
	}
	return states
}
