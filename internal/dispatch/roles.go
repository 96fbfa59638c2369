// Package dispatch checks that a tunnel can run some roles, and works out from their layouts
// which datagram goes where. It knows no message.
package dispatch

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/dsl/text"
	"autotam/dsl/vm"
)

// Roles is the compiled roles of a tunnel: one side, or both.
type Roles struct {
	// Initiator takes a peer's key as an argument, and Responder listens for whoever calls. One may be nil.
	Initiator, Responder *Role
	// Proved is set by the caller before a Table gets the roles, and is then the table's. It only
	// labels their sessions.
	Proved bool
}

// A Role is one side of a tunnel.
type Role struct {
	Code *vm.Code
	// Instances counts those that live. A Table keeps a replaced role while there are any.
	Instances atomic.Int64

	loadedIn *Roles
	routes   []Route
}

// Name returns the name of the role's file.
func (r *Role) Name() string { return r.Code.Program().Name() }

// IsProved reports whether r came with roles that are.
func (r *Role) IsProved() bool { return r.loadedIn.Proved }

// Initiates reports whether prog is an initiator.
func Initiates(prog *ir.Program) bool {
	return slices.ContainsFunc(prog.Args(), func(s *ir.Stmt) bool { return s.Op == builtin.ArgPublicDH })
}

// Compile checks that a tunnel can run programs, and compiles them for the values of their parameters.
func Compile(values param.Values, programs ...*ir.Program) (*Roles, error) {
	if len(programs) == 0 {
		return nil, errors.New("no role was given")
	}
	var roles Roles
	var faults diag.List
	for _, prog := range programs {
		c := roleChecker{prog: prog, initiates: Initiates(prog), faults: &faults}
		c.checkParameters(programs[0])
		c.checkArguments()
		c.checkThreads()
		r := &Role{loadedIn: &roles, Code: vm.CompileWith(prog, values)}
		r.routes = c.routes(r)

		slot := &roles.Responder
		side := "responder"
		if c.initiates {
			slot = &roles.Initiator
			side = "initiator"
		}
		if *slot != nil {
			faults.Add(prog.Start.Pos, fmt.Sprintf("this is a second %s, after %s", side, (*slot).Name()),
				"give one role that takes Arg_pub_dh, one that does not, or one of each")
		}
		*slot = r
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}
	return &roles, nil
}

// include reports whether each role of others is, text for text, one of r.
func (r *Roles) include(others *Roles) bool {
	has := func(ours, theirs *Role) bool { return theirs == nil || ours != nil && ours.sameText(theirs) }
	return has(r.Initiator, others.Initiator) && has(r.Responder, others.Responder)
}

func (r *Role) sameText(other *Role) bool {
	return slices.EqualFunc(r.Code.Program().Files, other.Code.Program().Files, func(a, b *text.File) bool { return a.Text == b.Text })
}
