// Package check turns a role file into a checked program.
//
// The passes run in this order, each in its own file:
//
//	load      reads the file and its includes
//	declare   collects states, functions and definitions
//	schema    reads the parameters and their constraints; operand puts them in statements
//	lower     inlines functions and flattens statements; call checks each call
//	liveness  finds live variables
//	flow      follows sizes, constants and definitions along every path
//	values    checks each statement against what flow found
//	layout    derives what each transition demands of a datagram
//
// Every pass runs even after errors, so that one run reports them all. A broken
// statement becomes a placeholder that assigns values of which nothing is known,
// and so causes no further errors. All wording is in errors.go and schema_errors.go.
package check

import (
	"io/fs"

	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
)

// The limits on a role.
const (
	maxFileSize    = text.MaxFileSize // bytes in a file, and in all of a role's files together
	maxFiles       = 64
	maxStates      = 1000
	maxTransitions = 2000
	maxParameters  = 64
	maxExpansion   = 20000 // statements and arguments, with every function call inlined
	maxCallDepth   = 32
	maxEffort      = 1000000 // facts that flow copies or compares
	maxHints       = 100000  // names that are compared in search of hints
)

type checker struct {
	prog *ir.Program
	errs diag.List

	states    map[string]*ir.State
	functions map[string]*syntax.Function
	defines   map[string]*syntax.Define
	// parameters holds nil for one whose declaration has an error.
	parameters map[string]*param.Parameter
	globals    map[string]*ir.Var
	// assigned holds the globals that some statement assigns.
	assigned map[string]*ir.Var
	// used holds the functions and definitions that have been expanded.
	used map[*syntax.Name]bool
	// reads holds where each argument that is a value stands.
	reads map[read]text.Pos
	// broken holds the placeholders of statements that had an error.
	broken map[*ir.Stmt]bool
	// partial means that some declaration could not be read, so a name that
	// seems undefined may not be.
	partial bool
	// alone is set while functions and definitions are checked without a caller.
	alone  bool
	budget int // what is left of maxExpansion
	hints  int // what is left of maxHints
}

// Role checks the role at the slash-separated path.
func Role(path string, open func(string) (fs.File, error)) (*ir.Program, error) {
	c := &checker{
		prog:       &ir.Program{},
		states:     map[string]*ir.State{},
		functions:  map[string]*syntax.Function{},
		defines:    map[string]*syntax.Define{},
		parameters: map[string]*param.Parameter{},
		globals:    map[string]*ir.Var{},
		assigned:   map[string]*ir.Var{},
		used:       map[*syntax.Name]bool{},
		reads:      map[read]text.Pos{},
		broken:     map[*ir.Stmt]bool{},
		budget:     maxExpansion,
		hints:      maxHints,
	}
	decls, ok := c.load(path, open)
	if ok && c.declare(decls) && c.schema(decls) && c.lower(decls) {
		c.liveness()
		if c.flow() {
			c.values()
		}
	}
	if err := c.errs.Err(); err != nil {
		return nil, err
	}
	c.layouts()
	return c.prog, nil
}
