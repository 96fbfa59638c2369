package machine

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A State is an instance of a role at the end of one path. The machine never
// changes one that it has handed out.
type State struct {
	// Threads holds those that may still run, in the order in which they will.
	Threads []Thread
	// Spawned counts all threads that the instance has had.
	Spawned int
	// Forked means that no thread has had input, or been put last, since the last Fork.
	Forked bool
	// Facts is what the path has assumed, and Verdicts how its checks went.
	Facts    []*term.Fact
	Verdicts []Verdict

	// Request is the receive whose unauthenticated datagram is being handled, if
	// any. Credit is its length, less that of the replies so far.
	Request *ir.Stmt
	Credit  arith.Expr
	// Load is the host's answer to RequireBusy, which holds until the instance waits.
	Load Load

	// Watched is an earlier encryption, with which all later ones are compared. Each
	// encryption is the watched one on some path, so one at a time covers all pairs.
	Watched Encryption
	// Unseen and Newer are what RequireUnseen and RequireNewer last accepted, up to
	// the watched encryption. They will not accept it again.
	Unseen, Newer term.Word

	// Slots holds what the instance last stored in, or loaded from, each slot that is followed.
	Slots []term.Word
	// Published holds the public keys and the encapsulation that the instance has made and sent.
	Published term.Word
	// History is what key leaks are deduced from. Dropping it loses no other finding.
	History History

	// Laps counts the times that the path has gone back to the head of a loop.
	Laps  int
	End   End
	Trace *Event
}

// A Load is what is known of the host's load.
type Load uint8

// The loads.
const (
	Unasked Load = iota
	Idle
	Busy
)

// An End says how a run has ended.
type End uint8

// The ends.
const (
	Running End = iota
	Paused      // not at all: the path stops within a step, at a fault
	Done        // after DONE
	Stuck       // no transition completed
	Aborted     // a statement of a state failed
)

// A Verdict records the outcome of a check that always goes the same way on the
// same arguments. The atom stands for the check and those arguments.
type Verdict struct {
	Check  *term.Atom
	Passed bool
}

// An Encryption is one use of a key and a nonce. Its Stmt is nil if there is none.
type Encryption struct {
	Stmt       *ir.Stmt
	Key, Nonce term.Word
}

// A Thread is one line of control.
type Thread struct {
	Point
	ID int // its index among all threads of the instance
	// Vars holds the live variables in the order of their IDs. During a step, later
	// assignments are appended.
	Vars []Binding
	// Unauthenticated is the receive whose datagram has not yet been authenticated, if any.
	Unauthenticated *ir.Stmt
	// Provoked means that a transition of the current state has failed because of that datagram.
	Provoked bool
}

// A Binding gives a variable its value. A socket is empty, and an address is
// what AddressBytes gives.
type Binding struct {
	Var   *ir.Var
	Value term.Word
}

// A Point is a place in a role at which a step ends.
type Point struct {
	State *ir.State
	Stage Stage
	Index int
}

// A Stage is a part of a state.
type Stage uint8

// The stages.
const (
	Entering Stage = iota // before the Output
	Waiting               // at the receive Input[Index]
	Trying                // before Transitions[Index]
)

// Active returns the index of the thread that runs next. It is -1 if all wait.
func (s *State) Active() int {
	return slices.IndexFunc(s.Threads, func(t Thread) bool { return t.Stage != Waiting })
}

// An Event is one thing that happened on a path: a statement ran, a transition was
// taken, or a send took effect.
type Event struct {
	Prev       *Event
	Thread     int
	Stmt       *ir.Stmt
	Transition *ir.Transition
	// Out holds the statement's results.
	Out []term.Word
	// Sizes holds the lengths before and after a Pad16 or a Pad16MTU.
	Sizes []arith.Expr
	// Failed means that the statement failed; if WrongSize, then for the size of an argument.
	Failed, WrongSize bool
	// Sent means that Out[0] went to the network or the user, now that the part
	// which holds Stmt has completed. Decoys have no Out.
	Sent bool
	// Wish is a fact under which real cryptography would have the same outcome. A
	// witness satisfies it if it can.
	Wish *term.Fact
}

// Since returns the events after earlier, which may be nil, up to e, the oldest first.
func (e *Event) Since(earlier *Event) []*Event {
	var events []*Event
	for ; e != earlier; e = e.Prev {
		events = append(events, e)
	}
	slices.Reverse(events)
	return events
}
