package symex_test

import (
	"strings"
	"testing"

	"autotam/dsl/dsltest"
	"autotam/symex"
)

func TestWhatIsUndecidedDoesNotPass(t *testing.T) {
	const counting = `
		START { Input {
			sock = Arg_Int()
			k = Arg(32)
		} }
		Transition (START, Ready) { n = Counter64() }
		Ready { Input { p = UserRecv(100) } }
		Transition (Ready, Sent) { n = Increment(n) }
		Transition (Sent, Ready)
	`
	for _, c := range []struct {
		name, rest string
		kind       symex.Kind
		passes     bool
	}{
		{"a nonce that comes round after 2^32 packets", `Sent { Output {
			low, _ = split(n, 4)
			c, t = Chacha20_Poly1305_enc(k, concat(Constant(0, 8), low), p, '')
			send(sock, concat(c, t))
		} }`, symex.NonceReuse, false},
		{"an exit after 2^60 packets", `Sent {}
			Transition (Sent, DONE) { RequireEq(n, Constant(0x1000000000000000, 8)) }
			DONE {}`, symex.Unreachable, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := symex.Explore(dsltest.MustLoad(t, c.rest+counting), symex.Options{Budget: 1})
			if len(r.Findings) == 0 || r.Passes(true) || r.Passes(false) != c.passes || !strings.Contains(r.String(), "undecided)") {
				t.Fatalf("want undecided findings, and Passes(false) = %v:\n%s", c.passes, r)
			}
			for _, f := range r.Findings {
				if f.Kind != c.kind || !f.Undecided {
					t.Errorf("want an undecided %s, got:\n%s", c.kind, f)
				}
			}
		})
	}
}

func TestASpentBudgetDoesNotPass(t *testing.T) {
	r := symex.Explore(scaledRole(t, families[0].role, 200), symex.Options{Budget: 1})
	if r.Passes(false) || r.Findings[0].Kind != symex.Incomplete {
		t.Errorf("want an incomplete report, got:\n%s", r)
	}
}
