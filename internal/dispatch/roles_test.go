package dispatch

import (
	"slices"
	"strings"
	"testing"

	"autotam/dsl"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/dsl/param"
	"autotam/protocols"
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
	_, err := Compile(nil, least)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, new, want string }{
		{"sock = Arg_Int()", "sock = Arg_Int()\nname = Arg(8)", "role.at:3:8: a tunnel has no value for this argument"},
		{"sock = Arg_Int()", "sock = Arg_Int()\nq = Arg_secret(32)", "no pre-shared key"},
		{"START {", "Parameter Listen_Port = Template(1)\nSTART {", "a key of its own called Listen_Port"},
		{"Fork(Sending)", "", "cannot carry packets"},
		{"Transition (Open, Receiving)", "Transition (Open, Sending)", "only a forked thread can call UserRecv"},
		{"Transition (Sent, Sending)", "Transition (Sent, Receiving)", "a forked thread cannot call recv"},
		{"RequireEq(to, id)", "", "no datagram can be led to state Receiving"},
		{"psk = Peer(hello)", "", "this role has no peer"},
		{"psk = Peer(hello)", "", "state Receiving can wait for a datagram before the peer is known"},
		{"psk = Peer(hello)", "", "state Open can fork before the peer is known"},
	} {
		_, err := Compile(nil, dsltest.MustLoad(t, strings.Replace(leastResponder, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q for %q: got %v, want %q", c.new, c.old, err, c.want)
		}
	}
	declaring := func(value string) *ir.Program {
		return dsltest.MustLoad(t, leastResponder+"Parameter Gap = Integer(0, 9) default "+value)
	}
	for want, programs := range map[string][]*ir.Program{
		"no role": nil, "a second responder": {least, least}, "or another default at": {declaring("1"), declaring("2")},
	} {
		if _, err := Compile(nil, programs...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func wireguard(t *testing.T) *Roles {
	t.Helper()
	var programs []*ir.Program
	for _, file := range []string{"wireguard/wg_initiator.at", "wireguard/wg_responder.at"} {
		prog, err := dsl.LoadFS(protocols.FS, file)
		if err != nil {
			t.Fatal(err)
		}
		programs = append(programs, prog)
	}
	roles, err := Compile(nil, programs...)
	if err != nil {
		t.Fatal(err)
	}
	return roles
}

func TestOnlyHandshakesAreCostly(t *testing.T) {
	var table Table
	table.Replace(wireguard(t))
	for _, c := range []struct {
		kind             byte
		size             int
		costly, listener bool
	}{{1, 148, true, true}, {2, 92, true, false}, {3, 64, false, false}, {4, 32, false, false}} {
		datagram := make([]byte, c.size)
		datagram[0] = c.kind
		matching := slices.DeleteFunc(slices.Clone(table.Routes), func(r Route) bool { return !r.Matches(datagram) })
		if len(matching) != 1 || matching[0].Costly != c.costly || matching[0].IsForListener() != c.listener {
			t.Errorf("type %d has the routes %+v", c.kind, matching)
		}
	}
}

func TestAReplacedRoleServesWhileItHasInstances(t *testing.T) {
	var table Table
	old := wireguard(t)
	table.Replace(old)
	old.Initiator.Instances.Add(1)
	proved := wireguard(t)
	proved.Proved = true
	table.Replace(proved)
	if !slices.Contains(table.serving, old.Initiator) || slices.Contains(table.serving, old.Responder) || !old.Initiator.IsProved() {
		t.Errorf("%d roles serve, and the old initiator is proved: %v", len(table.serving), old.Initiator.IsProved())
	}
}

func TestRoutesFollowTheParameters(t *testing.T) {
	source := strings.Replace(leastResponder, "to, rest = split(m, 4)", "type, to, rest = split(Skip(m, Gap), 1, 4)\nRequireInRange(type, Types)", 1)
	prog := dsltest.MustLoad(t, source+"Parameter Gap = Integer(0, 9) default 0\nParameter Types = Range(0, 255) default 1")
	values, _ := prog.Schema.Read([]param.Setting{{Name: "Gap", Text: "2"}, {Name: "Types", Text: "5-6"}})
	roles, err := Compile(values, prog)
	if err != nil {
		t.Fatal(err)
	}
	var table Table
	table.Replace(roles)
	route := table.Routes[0]
	for datagram, want := range map[string]bool{"xx\x05abcd": true, "xx\x06abcde": true, "xx\x07abcd": false, "xx\x05abc": false, "\x01abcdef": false} {
		if got := route.Matches([]byte(datagram)); got != want || got && route.Session([]byte(datagram)) != SessionNumber([]byte("abcd")) {
			t.Errorf("%q matches: %t", datagram, got)
		}
	}
}
