package engine

import (
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
)

// The least that a tunnel accepts, and no good for anything else.
const leastResponder = `
START { Input { sock = Arg_Int() } }
Transition (START, Listening)
Listening { Input { hello = recv(sock, 32) } }
Transition (Listening, Open) {
    psk = Peer(hello)
    id = SessionID(4)
}
Open { Output { Fork(Sending) } }
Transition (Open, Receiving)
Receiving { Input { m = recv(sock, 100) } }
Transition (Receiving, Receiving) {
    to, rest = split(m, 4)
    RequireEq(to, id)
}
Sending { Input { p = UserRecv(100) } }
Transition (Sending, Sent)
Sent { Output { send(sock, p) } }
Transition (Sent, Sending)
`

func TestRolesThatATunnelCannotRun(t *testing.T) {
	least := dsltest.MustLoad(t, leastResponder)
	_, err := NewRoles(least)
	must(t, err)
	for _, c := range []struct{ old, new, want string }{
		{"sock = Arg_Int()", "sock = Arg_Int()\nname = Arg(8)", "role.at:3:8: a tunnel has no value for this argument"},
		{"sock = Arg_Int()", "sock = Arg_Int()\nq = Arg_secret(32)", "no pre-shared key"},
		{"Fork(Sending)", "", "cannot carry packets"},
		{"Transition (Open, Receiving)", "Transition (Open, Sending)", "only a forked thread can call UserRecv"},
		{"Transition (Sent, Sending)", "Transition (Sent, Receiving)", "a forked thread cannot call recv"},
		{"RequireEq(to, id)", "", "no datagram can be led to state Receiving"},
		{"psk = Peer(hello)", "", "this role has no peer"},
		{"psk = Peer(hello)", "", "state Receiving can wait for a datagram before the peer is known"},
		{"psk = Peer(hello)", "", "state Open can fork before the peer is known"},
	} {
		_, err := NewRoles(dsltest.MustLoad(t, strings.Replace(leastResponder, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q for %q: got %v, want %q", c.new, c.old, err, c.want)
		}
	}
	for want, programs := range map[string][]*ir.Program{"no role": nil, "a second responder": {least, least}} {
		if _, err := NewRoles(programs...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyHandshakesAreQueued(t *testing.T) {
	roles := loadRoles(t, plain...)
	costly := map[byte]bool{}
	for _, r := range mergeRoutes([]*role{roles.initiator, roles.responder}, roles.responder) {
		kind := r.layout.Fields[0].Const[0]
		if _, again := costly[kind]; again {
			t.Errorf("type %d has two routes", kind)
		}
		costly[kind] = r.costly
		want(t, "goes to the listener", r.listener != nil, kind == initiation)
	}
	for kind := byte(initiation); kind <= transport; kind++ {
		got, routed := costly[kind]
		want(t, "routed", routed, true)
		want(t, "costly", got, kind == initiation || kind == response)
	}
}
