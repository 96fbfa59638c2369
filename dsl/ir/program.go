// Package ir is the checked program: the one form of a role that the
// interpreters, the translator and the symbolic executor all read.
//
// Includes, definitions, functions, literals and nested calls are gone. What is
// left is states and transitions that hold flat lists of builtin calls on
// variables, each with what the checker knows of its values. Variables may be
// assigned many times. A Program is never changed after it is loaded.
package ir

import (
	"autotam/dsl/builtin"
	"autotam/dsl/param"
	"autotam/dsl/text"
)

// A Program is a role that has passed every check.
type Program struct {
	// Files holds the role's own file and then those that it includes.
	Files       []*text.File
	Vars        []*Var        // indexed by ID
	Stmts       []*Stmt       // indexed by ID
	States      []*State      // indexed by ID, in file order
	Transitions []*Transition // indexed by ID, in file order
	Start       *State
	Done        *State // nil if there is none
	// Schema holds the role's parameters. What the checker knows of values holds for all that it allows.
	Schema param.Schema
}

// Name returns the name of the role's file, without its folder.
func (p *Program) Name() string { return p.Files[0].Name }

// A Var is a variable.
type Var struct {
	ID int
	// Name is as written; it is empty for the result of a nested call or a literal.
	Name string
	// Local marks one that the role's states cannot name: a variable of one call
	// of a function, a use of a definition, or a nameless one. Locals may share a
	// Name, and live within one Output, Input or transition.
	Local bool
}

// A State runs its Output, then its Input, then the first of its transitions
// that completes. The run ends, with all its threads, after DONE.
type State struct {
	ID            int
	Name          string
	Pos           text.Pos
	Output, Input []*Stmt
	Transitions   []*Transition // in the order in which they are tried; none for DONE
	// Reachable is false if no chain of transitions and forks leads here. The
	// Values in such a state and its transitions hold nothing but their Var.
	Reachable bool
	LiveIn    VarSet // before Output
	LiveOut   VarSet // after Input
}

// A Transition leads from one state to another if none of its statements fails.
type Transition struct {
	ID       int
	Pos      text.Pos
	From, To *State
	Body     []*Stmt
	LiveIn   VarSet
	// Layout is what this transition demands of the last datagram that From's
	// Input receives, if the parameters have their defaults. It is nil if that receives none.
	Layout *Layout
}

// IgnoresJunk reports whether t is an empty transition from a state to itself.
func (t *Transition) IgnoresJunk() bool { return t.From == t.To && len(t.Body) == 0 }

// A Stmt is one call of a builtin.
type Stmt struct {
	ID  int
	Op  builtin.Op
	In  []Value // the arguments that are values, as they are before the call
	Out []Value // the results
	// Ints holds the Integer arguments, in order.
	Ints []int
	// Operands holds the arguments that parameters may decide, in order.
	Operands []param.Operand
	// Bytes holds the value of a String or a Constant.
	Bytes []byte
	// Slot is the name that a Load or a Store uses.
	Slot string
	// Target is the state that a Fork starts.
	Target *State

	// Pos is where the builtin is called, perhaps within a function. Calls holds
	// the function calls that led there, outermost first.
	Pos   text.Pos
	Calls []text.Pos
	// Cause is the text of the nearest else, here or on one of Calls, and
	// CausePos is the statement that carries it. Without one, CausePos is Pos.
	Cause    string
	CausePos text.Pos
}

// Site returns the place in a state or a transition that s stems from.
func (s *Stmt) Site() text.Pos {
	if len(s.Calls) > 0 {
		return s.Calls[0]
	}
	return s.Pos
}

// Cut describes a Split. Its results are pieces of the sizes in front, then the
// rest, then pieces of the sizes in back. It fails on fewer than least bytes.
func (s *Stmt) Cut() (front, back []int, least int) {
	for _, n := range s.Ints {
		if n >= 0 {
			front = append(front, n)
		} else {
			back = append(back, -n)
		}
		least += max(n, -n)
	}
	return front, back, least
}

// Framing describes a recvframe. On a stream, its message has at bytes, then a length of
// width bytes, and then that many more. ok is false for any other statement.
func (s *Stmt) Framing() (at, width int, ok bool) {
	if s.Op != builtin.Recv || len(s.Ints) == 1 {
		return 0, 0, false
	}
	return s.Ints[1], s.Ints[2], true
}

// Sizes returns all that the ith of s.Operands can hold, if that is a size.
func (s *Stmt) Sizes(i int) builtin.Size {
	hull := s.Operands[i].Hull()
	return builtin.Size{Min: int(hull.Low), Max: int(hull.High)}
}

// Accepts returns the sizes of s.In[i] that do not by themselves fail s.
func (s *Stmt) Accepts(i int) builtin.Size {
	switch s.Op {
	case builtin.Split:
		_, _, least := s.Cut()
		return builtin.Size{Min: least, Max: builtin.MaxValue}
	case builtin.RequireSize:
		return builtin.Exactly(s.Ints[0])
	case builtin.Skip:
		return builtin.Size{Min: s.Sizes(0).Min, Max: builtin.MaxValue}
	case builtin.Prefixed:
		return builtin.Prefixable(s.Ints[0])
	case builtin.SplitPrefixed:
		return builtin.Size{Min: s.Ints[0], Max: builtin.MaxValue}
	default:
		if p := s.Op.Spec().Operand(i); p.Kind == builtin.Bytes {
			return p.Size
		}
		return builtin.AnySize
	}
}

// A Value is a variable at one statement, with what holds for it on every path.
type Value struct {
	Var  *Var
	Kind builtin.Kind // Bytes, Socket or Address
	Size builtin.Size
	// Const is the value, if it is always the same String, Constant or a concat
	// of such. Otherwise it is nil; an empty constant is not nil.
	Const []byte
	// Defs holds the results that this value may be, seen through copies.
	Defs []Def
}

// A Def is one result of one statement.
type Def struct {
	Stmt   *Stmt
	Result int
}

// From reports whether v is on every path a result of op.
func (v Value) From(op builtin.Op) bool {
	for _, d := range v.Defs {
		if d.Stmt.Op != op {
			return false
		}
	}
	return len(v.Defs) > 0
}
