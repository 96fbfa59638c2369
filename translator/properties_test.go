package translator

import (
	"strings"
	"testing"
)

// greeter agrees on a key with its configured peer, and with a share from the network.
const greeter = `START { Input {
    sock = Arg_Int()
    sk = Arg_priv_dh(32)
    peer = Arg_pub_dh(32)
} }
Transition (START, Wait) { me = EC25519_PublicKey(sk) }
Wait { Input { share = recv(sock, 32) } }
Transition (Wait, DONE) { key = Blake2s_hash(concat(EC25519_DH(sk, peer), EC25519_DH(sk, share))) }
DONE {}
`

func TestFormulas(t *testing.T) {
	const secret = "secret key at A(Wait, DONE) "
	for lemma, want := range map[string]string{
		"consistency A(Wait, DONE) with A(Wait, DONE) on me=peer given key": "A_A_Wait_DONE(id_2, me_2, peer_2, key) @ #j ==> me = peer_2",
		"agreement A(Wait, DONE) with A(START, Wait) on peer=sk":            "A_A_START_Wait(~id, me)",
		secret + "unless leaked(share)":                                     "not (Ex #m. Made(share) @ #m)",
		secret + "unless leaked(peer)":                                      "[ In(key) ] --[ Registered(key) ]-> [ !PeerKey(key) ]",
		secret + "unless leaked_before(sk, A(START, Wait))":                 "A_A_START_Wait(id) @ #v_h & #l < #v_h",
		secret + "unless leaked(static_dh(sk, peer))":                       "StaticLeak(public_key_of_sk, peer) @ #l",
		secret + "despite static_dh":                                        "rule Leak_static_DH",
	} {
		if p := mustTranslate(t, "lemma l: "+lemma, greeter); !strings.Contains(oneLine(p), want) {
			t.Errorf("%s: want %s in:\n%s", lemma, want, p.Theory())
		}
	}
}

// A lemma that was written with no thought of that leak keeps its verdict beside one that allows it.
func TestStaticSecretLeaksOnlyWhereNamed(t *testing.T) {
	theory := mustTranslate(t, `
		lemma named: secret key at A(Wait, DONE) despite static_dh
		lemma other: secret key at A(Wait, DONE)`, greeter).Theory()
	_, lemmas, _ := strings.Cut(theory, "lemma named:")
	named, other, _ := strings.Cut(lemmas, "lemma other")
	if strings.Contains(named, "StaticLeak") || !strings.Contains(other, "& NoStaticLeak() @ #n") {
		t.Errorf("want the other lemma alone to rule the leak out:\n%s", lemmas)
	}
}

func TestSecretLeaksOnlyIfNamed(t *testing.T) {
	role := once("x = GenSecret(32); gx = EC25519_PublicKey(x); r = gx")
	for lemmas, want := range map[string]bool{
		"lemma l: secret x at A(Wait, DONE)":                   false,
		"lemma l: secret k at A(Wait, DONE) unless leaked(x)":  true,
		"lemma l: secret k at A(Wait, DONE) unless leaked(gx)": true,
		"leakable A.x": true,
	} {
		if got := strings.Contains(mustTranslate(t, lemmas, role).Theory(), "rule Leak_secret"); got != want {
			t.Errorf("%s: can leak = %v, want %v", lemmas, got, want)
		}
	}
}

func TestPropertyErrors(t *testing.T) {
	role := once("x = GenSecret(32); y = Blake2s_hash(x); r = concat(Box(k, x), Box(y, x))")
	const at = "lemma l: secret x at A(Wait, DONE) "
	for lemmas, want := range map[string]string{
		"lemma l reachable A(Wait, DONE)":                                             `1:9: expected ":", found "reachable"`,
		"lemma l: secrit x at A(Wait, DONE)":                                          "did you mean secret?",
		"lemma l: reachable A(Wait, DONE) unless leaked(k)":                           "takes no condition",
		"lemma l: reachable A(Wait, DONE) or B(Wait, DONE)":                           "of one role",
		"lemma l: reachable Z(Wait, DONE)":                                            "1:20: there is no role Z",
		"lemma l: reachable A(Wiat, DONE)":                                            "did you mean Wait?",
		"lemma l: reachable A(START, DONE)":                                           "no transition from START to DONE",
		"lemma l: secret z at A(Wait, DONE)":                                          "1:17: A has no variable z",
		"lemma l: secret x at A(START, Wait)":                                         "x has no value at A(START, Wait)",
		"lemma l: secret sock at A(Wait, DONE)":                                       "no socket or address",
		"lemma l: secret box at A(Wait, DONE)":                                        "box has 2 values",
		at + "unless leaked(y)":                                                       "y cannot leak",
		at + "unless leaked(k) or":                                                    "expected leaked",
		at + "unless " + strings.Repeat("(", 99):                                      "nested too deeply",
		at + "unless leaked(k)" + strings.Repeat(" and (leaked(k) or leaked(x))", 40): "more than 256 cases",
		at + "unless leaked(static_dh(k, x))":                                         "k is no key for Diffie-Hellman",
		at + "unless leaked(k, A(START, Wait))":                                       "expected",
		at + "despite k":                                                              "static_dh",
		"lemma l: consistency A(Wait, DONE) with A(Wait, DONE) on x":                  "given",
		at + "\n" + at:             "2:7: the lemma l is already defined",
		"leakable A.k":             "neither a GenSecret value",
		"role A 'a.at'":            "the role A is already defined",
		"role Z 'missing.at'":      "1:8: cannot read missing.at",
		"role Z a.at":              "a path in single quotes",
		"lemmas from 'none.props'": "cannot read none.props",
		"lema\nlemma m":            "3:1: expected \":\"",
	} {
		if _, err := translateSources(lemmas, role); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got:\n%v", lemmas, want, err)
		}
	}
}

func FuzzProperties(f *testing.F) {
	f.Add("leakable A.x lemma l: injective agreement A(Wait, DONE) with A(START, Wait) on x=k, k unless leaked(k) and (leaked_before(x) or leaked(k))")
	f.Add("lemmas from 'test.props' lemma l: secret x, k at A(Wait, DONE) or A(Wait, DONE)")
	f.Fuzz(func(t *testing.T, lemmas string) {
		if p, err := translateSources(lemmas, once("x = GenSecret(32)")); err == nil && !strings.HasSuffix(p.Theory(), "\nend\n") {
			t.Error("the theory has no end")
		}
	})
}
