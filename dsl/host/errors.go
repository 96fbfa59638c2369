package host

import (
	"errors"
	"fmt"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// What a step returns, other than nil for "waiting again" and a *RunError.
var (
	// ErrDone means that the run has ended, after DONE.
	ErrDone = errors.New("the run is done")
	// ErrTooLong means that the input was longer than the role's MAX. It was
	// dropped, and the thread waits as before.
	ErrTooLong = errors.New("the input is longer than the role accepts")
	// ErrNotWaiting means that nothing waits for this kind of input.
	ErrNotWaiting = errors.New("the role is not waiting for this input")
)

// A Failure says why one statement failed. It never holds a value.
type Failure struct {
	Stmt *ir.Stmt
	// WrongSize means that Stmt.In[Operand] had Got bytes, which Stmt does not accept.
	WrongSize    bool
	Operand, Got int
	// Err is why the host had no value for an Arg, or why a public key was refused.
	Err error
}

var reasons = map[builtin.Op]string{
	builtin.Increment:      "the counter is used up",
	builtin.Open:           "the tag is wrong",
	builtin.XOpen:          "the tag is wrong",
	builtin.AES128Open:     "the tag is wrong",
	builtin.AES256Open:     "the tag is wrong",
	builtin.Xor:            "the sizes differ",
	builtin.SplitPrefixed:  "the length is more than what follows it",
	builtin.Skip:           "the value is too short",
	builtin.RequireInRange: "the number is out of range",
	builtin.KeyFor:         "the host has no key of that size for this name",
	builtin.DH:             "the shared secret is all zero",
	builtin.Verify:         "the signature is wrong",
	builtin.KEMEncaps:      "the key is malformed",
	builtin.RequireEq:      "the values differ",
	builtin.RequireNEq:     "the values are equal",
	builtin.RequireNewer:   "the value is not newer than the last",
	builtin.RequireUnseen:  "the counter was seen before, or is outside the window",
	builtin.RequireBusy:    "the host is not under load",
	builtin.RequireQuota:   "the address has used up its share",
	builtin.Peer:           "the key is not that of a peer whom this instance may talk to",
	builtin.Load:           "no such value is stored",
	builtin.Fork:           fmt.Sprintf("an instance has at most %d threads", builtin.MaxThreads),
}

func (f Failure) String() string {
	s := f.Stmt
	reason := reasons[f.Stmt.Op]
	switch {
	case f.Err != nil:
		reason = f.Err.Error()
	case f.WrongSize:
		name := s.In[f.Operand].Var.Name
		if name == "" {
			name = s.Op.Spec().Operand(f.Operand).Name
		}
		reason = fmt.Sprintf("%s has %s, not %v", name, builtin.Exactly(f.Got).InBytes(), s.Accepts(f.Operand))
	case reason == "":
		reason = fmt.Sprintf("the result would be longer than %d bytes", builtin.MaxValue)
	}
	if s.Cause != "" {
		reason += " (" + s.Cause + ")"
	}
	if len(s.Calls) > 0 {
		return fmt.Sprintf("%s: %s at %s failed: %s", s.Site(), s.Op, s.Pos.Short(), reason)
	}
	return fmt.Sprintf("%s: %s failed: %s", s.Pos, s.Op, reason)
}

// A RunError ends a run.
type RunError struct {
	State *ir.State
	// Stuck means that no transition completed; Failures then has one entry for
	// each of the state's transitions. Otherwise a statement of the state itself
	// failed, and is the only entry.
	Stuck    bool
	Failures []Failure
}

func (e *RunError) Error() string {
	if !e.Stuck {
		return fmt.Sprintf("in state %s: %s", e.State.Name, e.Failures[0])
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%s: no transition out of state %s completed", e.State.Pos, e.State.Name)
	for i, f := range e.Failures {
		fmt.Fprintf(&b, "\n  to %s: %s", e.State.Transitions[i].To.Name, f)
	}
	if len(e.Failures) == 0 {
		b.WriteString(": it has none")
	}
	return b.String()
}

// Argument asks h for the value of an Arg statement and checks its size.
func Argument(h Host, s *ir.Stmt) ([]byte, error) {
	out := s.Out[0]
	value, err := h.Arg(s)
	if err == nil && len(value) != out.Size.Min {
		err = fmt.Errorf("%s must have %d bytes, not %d", out.Var.Name, out.Size.Min, len(value))
	}
	return value, err
}
