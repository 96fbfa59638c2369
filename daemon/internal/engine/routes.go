package engine

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// A route says where the datagrams of one shape go.
type route struct {
	layout ir.Layout // only its size and its constant fields
	// Either id is the field that names the session, or listener is the role that
	// takes such datagrams from anyone.
	id       *ir.Field
	listener *role
	// costly means that the role may go on to public-key cryptography.
	costly bool
}

// routes returns a route for each transition that a datagram can be led to.
func (c *roleChecker) routes(r *role) []route {
	listening := c.listeningState()
	var routes []route
	for _, state := range ir.Reach((*ir.State).Next, c.prog.Start) {
		if !receives(state) {
			continue
		}
		before := len(routes)
		for _, t := range state.Transitions {
			if t.IgnoresJunk() {
				continue
			}
			next := newRoute(t)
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

// listeningState returns the one state in which a responder waits without a peer.
func (c *roleChecker) listeningState() *ir.State {
	if c.initiates {
		return nil
	}
	binds := false
	anonymous := func(state *ir.State) (next []*ir.State) {
		for _, t := range state.Transitions {
			if slices.ContainsFunc(t.Body, func(s *ir.Stmt) bool { return s.Op == builtin.Peer }) {
				binds = true
			} else {
				next = append(next, t.To)
			}
		}
		return next
	}
	var listening *ir.State
	for _, state := range ir.Reach(anonymous, c.prog.Start) {
		switch {
		case len(state.Forks()) > 0:
			c.faults.Add(state.Pos, fmt.Sprintf("state %s can fork before the peer is known", state.Name), "call Peer on every way here")
		case !receives(state):
		case listening != nil:
			c.faults.Add(state.Pos, fmt.Sprintf("state %s can wait for a datagram before the peer is known", state.Name),
				"a responder must call Peer on the first message that it accepts")
		default:
			listening = state
		}
	}
	if listening == nil || !binds {
		c.faults.Add(c.prog.Start.Pos, "this role has no peer",
			"an initiator takes the peer's key with Arg_pub_dh; a responder receives it and calls Peer")
	}
	return listening
}

func receives(state *ir.State) bool { return find(state, builtin.Recv, builtin.RecvFrom) != nil }

func newRoute(t *ir.Transition) route {
	r := route{layout: ir.Layout{Size: t.Layout.Size}}
	for _, f := range t.Layout.Fields {
		switch {
		case f.Anchor == ir.Floating:
		case f.Const != nil:
			r.layout.Fields = append(r.layout.Fields, f)
		case f.Session:
			r.id = &f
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
	r.costly = slices.ContainsFunc(stmts, func(s *ir.Stmt) bool { return s.Op.Spec().Costly })
	return r
}

// mergeRoutes returns the routes of roles without repeats. Those to a session
// come first, and among them the costly ones, so the first match decides.
func mergeRoutes(roles []*role, listener *role) []route {
	var merged []route
	for _, r := range roles {
		for _, next := range r.routes {
			if next.listener != nil && next.listener != listener {
				continue
			}
			if i := slices.IndexFunc(merged, next.sameWay); i >= 0 {
				merged[i].costly = merged[i].costly || next.costly
			} else {
				merged = append(merged, next)
			}
		}
	}
	rank := func(r route) int {
		switch {
		case r.listener != nil:
			return 2
		case !r.costly:
			return 1
		}
		return 0
	}
	slices.SortStableFunc(merged, func(a, b route) int { return cmp.Compare(rank(a), rank(b)) })
	return merged
}

func (r route) sameWay(other route) bool {
	same := func(a, b ir.Field) bool {
		return a.Anchor == b.Anchor && a.Offset == b.Offset && a.Size == b.Size && bytes.Equal(a.Const, b.Const)
	}
	return r.listener == other.listener && (r.id == nil || same(*r.id, *other.id)) &&
		r.layout.Size == other.layout.Size && slices.EqualFunc(r.layout.Fields, other.layout.Fields, same)
}

// sessionNumber reads a SessionID, which has 4 to 8 bytes.
func sessionNumber(id []byte) uint64 {
	n := uint64(binary.LittleEndian.Uint32(id))
	for _, b := range id[4:] {
		n = n<<8 | uint64(b)
	}
	return n
}
