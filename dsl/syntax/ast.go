// Package syntax parses one role file into a tree that keeps every position
// and comment. It knows no builtin and opens no include.
package syntax

import "autotam/dsl/text"

// A File is a parsed role file.
type File struct {
	Source   *text.File
	Decls    []Decl
	Comments []Comment
	// Partial means that an error hid a declaration or a part of one.
	Partial bool
}

// A Comment runs from "//", which Text includes, to the end of its line.
type Comment struct {
	Pos  text.Pos
	Text string
}

// A Decl is an *Include, *Define, *Function, *Parameter, *Constraint, *State or *Transition.
type Decl interface{ decl() }

// Include is: Include 'path'.
type Include struct {
	Pos  text.Pos
	Path *String
}

// Define is: Define Name = Value.
type Define struct {
	Pos   text.Pos
	Name  *Name
	Value Expr
	End   text.Pos // the last token
	// Override means that it follows the word Override, where Pos then is.
	Override bool
}

// Parameter is: Parameter Name = Kind default Default. An absent default is nil.
type Parameter struct {
	Pos           text.Pos
	Name          *Name
	Kind, Default Expr
	End           text.Pos // the last token
}

// Constraint is: Constraint Relation.
type Constraint struct {
	Pos      text.Pos
	Relation Expr
	End      text.Pos // the last token
}

// Function is: Function Name(Params) -> Results { Body }.
type Function struct {
	Pos     text.Pos
	Name    *Name
	Params  []*Name
	Results []*Name
	Body    *Block
	// Override is as in a Define.
	Override bool
}

// State is: Name { Output {…} Input {…} }. An absent part is nil.
type State struct {
	Name          *Name
	Output, Input *Block
	End           text.Pos // the closing brace
}

// Transition is: Transition (From, To) { Body }. An absent body is nil.
type Transition struct {
	Pos      text.Pos
	From, To *Name
	Body     *Block
}

func (*Include) decl()    {}
func (*Define) decl()     {}
func (*Function) decl()   {}
func (*Parameter) decl()  {}
func (*Constraint) decl() {}
func (*State) decl()      {}
func (*Transition) decl() {}

// A Block is statements between braces.
type Block struct {
	Pos, End text.Pos // the braces
	Stmts    []*Stmt
}

// Stmt is: Targets = Value else 'Cause'. Without targets, Value is a *Call.
type Stmt struct {
	Targets []*Name
	Value   Expr
	Cause   *String  // nil without else
	End     text.Pos // the last token
}

// Pos returns where the statement starts.
func (s *Stmt) Pos() text.Pos {
	if len(s.Targets) > 0 {
		return s.Targets[0].Pos
	}
	return s.Value.Start()
}

// An Expr is a *Name, *Integer, *String or *Call, or *Bad where parsing failed.
type Expr interface {
	Start() text.Pos
}

// A Name names a variable, a state, a function or a definition.
type Name struct {
	Pos  text.Pos
	Text string
}

// An Integer is decimal or 0x-hexadecimal digits, perhaps after a minus sign.
type Integer struct {
	Pos  text.Pos
	Text string
}

// A String is the text between single quotes. It has no escapes.
type String struct {
	Pos  text.Pos
	Text string
}

// A Call applies a builtin or a function.
type Call struct {
	Name *Name
	Args []Expr
}

// Bad stands for an expression whose error has been reported.
type Bad struct {
	Pos text.Pos
}

// Start returns where the name starts.
func (e *Name) Start() text.Pos { return e.Pos }

// Start returns where the integer starts.
func (e *Integer) Start() text.Pos { return e.Pos }

// Start returns where the opening quote is.
func (e *String) Start() text.Pos { return e.Pos }

// Start returns where the called name starts.
func (e *Call) Start() text.Pos { return e.Name.Pos }

// Start returns where the broken expression starts.
func (e *Bad) Start() text.Pos { return e.Pos }
