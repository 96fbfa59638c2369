package translator

import (
	"strings"
	"testing"

	"autotam/dsl/dsltest"
)

const skipping = `
Parameter Gap = Integer(0, 9) default 0
START { Input {
    sock = Arg_Int()
    k = Arg_secret(32)
    m = recv(sock, 100)
} }
Transition (START, DONE) {
    body = Skip(m, Gap)
    mac = Blake2s_keyhash(k, body, 16)
}
DONE { Output { send(sock, mac) } }
`

func TestATheoryDoesNotDependOnTheDefaults(t *testing.T) {
	var theories []string
	for _, source := range []string{skipping, strings.Replace(skipping, "default 0", "default 9", 1)} {
		p, err := FromRoles(dsltest.MustLoad(t, source))
		if err != nil {
			t.Fatal(err)
		}
		theories = append(theories, p.Theory())
	}
	if theories[0] != theories[1] {
		t.Errorf("the theories differ:\n%s\n%s", theories[0], theories[1])
	}
}

func TestSkipsThatTheModelCannotFollowAreRefused(t *testing.T) {
	for edit, want := range map[string]string{
		"body = Skip(concat(k, m), Gap)":                    "only in a datagram",
		"body = Skip(m, Gap)\nbody = Skip(m, Gap)":          "only in a datagram",
		"body = concat(Skip(m, Gap), Blake2s_hmac(k, m))":   "the role uses them",
		"body = Skip(Blake2s_hmac(k, m), Gap)\nDummy(body)": "only in a datagram",
	} {
		_, err := FromRoles(dsltest.MustLoad(t, strings.Replace(skipping, "body = Skip(m, Gap)", edit, 1)))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", edit, err, want)
		}
	}
}
