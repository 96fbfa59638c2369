package dispatch

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"autotam/dsl"
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// A Route says where the datagrams of one shape go.
type Route struct {
	layout ir.Layout // only its size, and the fields with a constant or a range
	// Either id is the field that names the session, or listener is the role that
	// takes such datagrams from anyone.
	id       *ir.Field
	listener *Role
	// Costly means that the role may go on to public-key cryptography.
	Costly bool
}

// Matches reports whether a datagram has the route's shape.
func (r *Route) Matches(datagram []byte) bool { return r.layout.Matches(datagram) }

// IsForListener reports whether the route leads to a responder that has no peer yet, and not to a session.
func (r *Route) IsForListener() bool { return r.listener != nil }

// Session returns the number of the session that a matching datagram names.
func (r *Route) Session(datagram []byte) uint64 { return SessionNumber(r.id.In(datagram)) }

// routes returns a route for each transition that a datagram can be led to.
func (c *roleChecker) routes(r *Role) []Route {
	listening := c.listeningState()
	var routes []Route
	for _, state := range ir.Reach((*ir.State).Next, c.prog.Start) {
		if !receives(state) {
			continue
		}
		before := len(routes)
		for _, t := range state.Transitions {
			if t.IgnoresJunk() {
				continue
			}
			next := newRoute(t, dsl.Layout(t, r.Code.Parameters()))
			if state == listening {
				next.id = nil
				next.listener = r
			}
			if next.id != nil || next.listener != nil {
				routes = append(routes, next)
			}
		}
		if len(routes) == before {
			c.faults.Add(state.Pos, fmt.Sprintf("no datagram can be led to state %s", state.Name),
				"in one of its transitions, compare a field at a fixed place with the instance's SessionID")
		}
	}
	return routes
}

func receives(state *ir.State) bool { return find(state, builtin.Recv, builtin.RecvFrom) != nil }

func newRoute(t *ir.Transition, layout *ir.Layout) Route {
	r := Route{layout: ir.Layout{Size: layout.Size}}
	for _, f := range layout.Fields {
		switch {
		case f.Anchor == ir.Floating:
		case f.Const == nil && f.Session:
			r.id = &f
		case f.Const != nil || f.Range != nil:
			r.layout.Fields = append(r.layout.Fields, f)
		}
	}
	// A step lasts from the transition to the next receive.
	stmts := slices.Clone(t.Body)
	untilReceive := func(state *ir.State) []*ir.State {
		stmts = append(stmts, state.Output...)
		if receives(state) {
			return nil
		}
		stmts = slices.AppendSeq(stmts, state.Stmts())
		return state.Next()
	}
	ir.Reach(untilReceive, t.To)
	r.Costly = slices.ContainsFunc(stmts, func(s *ir.Stmt) bool { return s.Op.Spec().Costly })
	return r
}

func (r *Route) sameWay(other Route) bool {
	same := func(a, b ir.Field) bool {
		sameRange := a.Range == b.Range || a.Range != nil && b.Range != nil && *a.Range == *b.Range
		return sameRange && a.Anchor == b.Anchor && a.Offset == b.Offset && a.Size == b.Size && bytes.Equal(a.Const, b.Const)
	}
	return r.listener == other.listener && (r.id == nil || same(*r.id, *other.id)) &&
		r.layout.Size == other.layout.Size && slices.EqualFunc(r.layout.Fields, other.layout.Fields, same)
}

// SessionNumber reads a SessionID, which has 4 to 8 bytes.
func SessionNumber(id []byte) uint64 {
	n := uint64(binary.LittleEndian.Uint32(id))
	for _, b := range id[4:] {
		n = n<<8 | uint64(b)
	}
	return n
}
