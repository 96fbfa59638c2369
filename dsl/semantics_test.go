package dsl_test

import (
	"strings"
	"testing"

	"autotam/dsl/dsltest"
)

// A step gives a role a datagram in hex, or starts it, and says what it must do.
type step struct{ datagram, want string }

const opening = "START { Input { sock = Arg_Int() } }\nTransition (START, A)\n"

var semantics = []struct {
	rule, role string
	steps      []step
}{
	{"a state runs Output, then Input, and DONE does too", `
		A { Output { send(sock, 'a') } Input { m = recv(sock, 1) } }
		Transition (A, DONE)
		DONE { Output { send(sock, m) } Input { m = recv(sock, 1)
			Ret(m) } }
		Transition (DONE, A)`,
		[]step{{"", "send=61"}, {"01", "send=01"}, {"02", "m=02 DONE"}}},

	{"the first transition that completes is taken", `
		Transition (A, B) { RequireSize(m, 1)
			way = '1' }
		A { Input { m = recv(sock, 9) } }
		Transition (A, B) { x, y = split(m, 1)
			way = '2' }
		Transition (A, B) { way = '3' }
		B { Output { Ret(way) } }
		Transition (B, A)`,
		[]step{{}, {"00", "way=31"}, {"0000", "way=32"}, {"", "way=33"}}},

	{"a failing transition is undone, with all its effects", `
		A { Input { m = recv(sock, 9) } }
		Transition (A, B) {
			RequireUnseen(Counter64())
			RequireNewer('t')
			Store('s', 'v', 9)
			RequireSize(m, 1)
			x = m
		}
		Transition (A, B) { x = Load('s', 1) }
		Transition (A, B) { x = '-' }
		B { Output { Ret(x) } }
		Transition (B, A)`,
		[]step{{}, {"0000", "x=2d"}, {"01", "x=01"}, {"02", "x=76"}}},

	{"if no transition completes, the error says why each failed", `A { Input { m = recv(sock, 9) } }
Transition (A, DONE) { RequireSize(m, 2) }
Transition (A, A) { RequireEq(m, 'x') }
DONE {}`,
		[]step{{}, {"00", `role.at:3:1: no transition out of state A completed
  to DONE: role.at:4:24: RequireSize failed: m has 1 byte, not 2
  to A: role.at:5:21: RequireEq failed: the values differ`}}},

	{"a state without transitions is a dead end", "A { Output { send(sock, 'a') } }",
		[]step{{"", "send=61 role.at:3:1: no transition out of state A completed: it has none"}}},

	{"nothing from a failing Output is sent", `A { Output { send(sock, 'a') } Input { m = recv(sock, 9) } }
Transition (A, DONE)
DONE { Output { send(sock, m)
Ret(m)
x, y = split(m, 3) } }`,
		[]step{{"", "send=61"}, {"0000", "in state DONE: role.at:7:8: split failed: m has 2 bytes, not 3 or more"}}},

	{"a longer datagram is dropped, never cut", `
		A { Output { send(sock, 'a') } Input { m = recv(sock, 2) } }
		Transition (A, DONE)
		DONE { Output { Ret(m) } }`,
		[]step{{"", "send=61"}, {"010203", "the input is longer than the role accepts"}, {"0102", "m=0102 DONE"}}},

	{"a MAX beyond any datagram is allowed", `
		A { Input { m = recv(sock, 0x100000000) } }
		Transition (A, DONE)
		DONE { Output { Ret(m) } }`,
		[]step{{}, {"01", "m=01 DONE"}}},

	{"ignoring junk runs the state's Output again", `
		A { Output { send(sock, 'a') } Input { m = recv(sock, 2) } }
		Transition (A, DONE) { RequireSize(m, 2) }
		Transition (A, A)
		DONE {}`,
		[]step{{"", "send=61"}, {"01", "send=61"}, {"0102", "DONE"}}},

	{"values outlive the datagram that they were cut from", `
		A { Input { m = recv(sock, 9)
			kept, rest = split(m, 1)
			m = recv(sock, 9) } }
		Transition (A, DONE) { m = concat(m, kept) }
		DONE { Output { Ret(m) } }`,
		[]step{{}, {"0102", ""}, {"03", "m=0301 DONE"}}},

	{"a function has variables of its own", `
		Function Swap(a, b) -> b, a {}
		Function Grow(a) -> b { a = concat(a, a)
			b = a }
		A { Input { a = recv(sock, 9) } }
		Transition (A, DONE) { b = Grow(a)
			a, b = Swap(a, b) }
		DONE { Output { Ret(a)
			Ret(b) } }`,
		[]step{{}, {"01", "a=0101 b=01 DONE"}}},

	{"DONE in one thread ends them all", `
		A { Output { Fork(B) } Input { p = UserRecv(1) } }
		B { Input { m = recv(sock, 1) } }
		Transition (B, DONE)
		DONE {}`,
		[]step{{}, {"01", "DONE"}}},
}

func TestSemantics(t *testing.T) {
	onBoth(t, func(t *testing.T, run interpreter) {
		for _, c := range semantics {
			h := dsltest.NewHost(0)
			instance := run(dsltest.MustLoad(t, opening+c.role), h)
			for i, s := range c.steps {
				var err error
				if i == 0 {
					err = instance.Start()
				} else {
					datagram := unhex(t, s.datagram)
					err = instance.Receive(datagram, sender)
					clear(datagram)
				}
				if got := transcript(h, err); got != s.want {
					t.Errorf("%s, step %d:\n got %s\nwant %s", c.rule, i, got, s.want)
				}
			}
		}
	})
}

func TestThreadsAreBounded(t *testing.T) {
	prog := dsltest.MustLoad(t, "START { Output {\n"+strings.Repeat("Fork(DONE)\n", 16)+"} }\nDONE {}")
	onBoth(t, func(t *testing.T, run interpreter) {
		if err := run(prog, dsltest.NewHost(0)).Start(); err == nil || !strings.Contains(err.Error(), "at most 16 threads") {
			t.Errorf("got %v", err)
		}
	})
}
