package translator

// These tests need no prover. They check that the theory holds what lets a prover find each run in
// which a primitive is no free function, or that a gap keeps its proof from counting.

import (
	"fmt"
	"strings"
	"testing"
)

const secretS = "lemma l: secret s at A(Wait, DONE) unless leaked(k)"

// oneLine returns the theory of p with single spaces for all white space.
func oneLine(p *Protocol) string { return strings.Join(strings.Fields(p.Theory()), " ") }

func TestTheoryHoldsThePrimitivesWeaknesses(t *testing.T) {
	const s = "s = GenSecret(16); "
	for name, test := range map[string]struct {
		roles []string
		want  string
	}{
		"HMAC hashes a long key": {
			[]string{once(s + "r = Blake2s_hmac(concat(k, k, k), s)")}, "hmac(h(<~k, ~k, ~k>), ~s)"},
		"a key of open size may be long": {
			[]string{once(s + "r = Blake2s_hmac(concat(k, m), s)")}, "hmac(h(<~k, m>), ~s)"},
		"or short": {
			[]string{once(s + "r = Blake2s_hmac(concat(k, m), s)")}, "hmac(<~k, m>, ~s)"},
		"HMAC pads a short key": {
			[]string{once(s + "r = Blake2s_hmac(concat(k, Constant(0, 4)), s)")}, "hmac(~k, ~s)"},
		"a short packet is guessed": {
			[]string{fed("RequireSize(m, 2); s = m; r = Box(Blake2s_hmac(k, GenSecret(16)), s)")}, "Out(m)"},
		"a tag under a known key shows its plaintext": {
			[]string{once(s + "_, r = Chacha20_Poly1305_enc(Constant(1, 32), Constant(0, 12), s, '')")},
			"aead_mac_plaintext(k, n, aead_mac(k, n, p, ad)) = p"},
		"and its associated data": {
			[]string{once(s + "_, r = Chacha20_Poly1305_enc(Constant(1, 32), Constant(0, 12), '', s)")},
			"aead_mac_data(k, n, aead_mac(k, n, p, ad)) = ad"},
		"a share's bytes are not its meaning": {
			[]string{once("s = EC25519_DH(GenSecret(32), m); r = Blake2s_hash(concat(s, m))")}, "s = m_point^~x r = h(<s, m>)"},
		"whoever has the key steers the ciphertext": {
			[]string{
				once(s + "key, n, p = split(m, 32, 12); c, _ = Chacha20_Poly1305_enc(key, n, p, ''); r = Blake2s_hmac(k, c)"),
				once("RequireEq(m, Blake2s_hmac(k, 'a label that is no ciphertext'))")},
			"Fr(~s), In(c) ]"},
		"a Store outlasts an Output that fails": {
			[]string{strings.Replace(once(s+"Store('s', s, 9)"), "send(sock, r)", "send(sock, EC25519_DH(k, m))", 1)},
			"whose Output fails"},
	} {
		t.Run(name, func(t *testing.T) {
			p := mustTranslate(t, secretS, test.roles...)
			if !strings.Contains(oneLine(p), test.want) {
				t.Errorf("want %s in:\n%s", test.want, p.Theory())
			}
		})
	}
}

func TestGapsNameBothPlaces(t *testing.T) {
	const agreeOnX = "lemma l: agreement B(Wait, DONE) with A(Wait, DONE) on x unless leaked(k)"
	for name, test := range map[string]struct {
		lemma string
		roles []string
		want  []string
	}{
		"zeros at the end of an HMAC key": {agreeOnX,
			[]string{
				fed("x = m; r = concat(Blake2s_hmac(concat(k, x), 'a'), x)"),
				once("tag, x = split(m, 32); RequireEq(tag, Blake2s_hmac(concat(k, x), 'a'))")},
			[]string{"b.at:2:", "a.at:", "zeros at its end"}},
		"the inner hash of an HMAC": {secretS,
			[]string{once("s = Blake2s_hmac(m, k); r = Blake2s_hash(concat(m, k))")},
			[]string{"a.at:3:", "a.at:2:", "inner hash"}},
		"one key for both ciphers": {secretS,
			[]string{once("s = GenSecret(16); b = Box(k, m); c, t = XChacha20_Poly1305_enc(k, Constant(0, 24), s, ''); r = concat(c, t, b)")},
			[]string{"a.at:4:", "a.at:3:", "subkey"}},
	} {
		t.Run(name, func(t *testing.T) {
			gaps := fmt.Sprint(mustTranslate(t, test.lemma, test.roles...).model.Lemmas[0].Gaps)
			for _, want := range test.want {
				if !strings.Contains(gaps, want) {
					t.Errorf("want a gap with %q, got %s", want, gaps)
				}
			}
		})
	}
}

func TestOnlyNoncesThatMayRepeatGetALemma(t *testing.T) {
	const counting = `START { Input {
    sock = Arg_Int()
    k = Arg_secret(32)
} }
Transition (START, Loop) {
    key = %s
    n = Counter64()
}
Loop { Input { s = UserRecv(64) } }
Transition (Loop, Sent) {
    c, t = Chacha20_Poly1305_enc(key, concat(Constant(0, 4), n), s, '')
    %s
}
Sent { Output { send(sock, concat(c, t)) } }
Transition (Sent, Loop)
`
	const loopLemma = "lemma l: secret s at A(Loop, Sent) unless leaked(k)"
	const ownKey, advance = "Blake2s_hmac(k, GenSecret(16))", "n = Increment(n)"
	for name, test := range map[string]struct {
		lemma, role string
		want        int
	}{
		"a constant nonce under a long-term key": {secretS, once("s = GenSecret(16); r = Box(k, s)"), 1},
		"a new key for each message":             {secretS, once("s = GenSecret(16); r = Box(Blake2s_hmac(k, GenSecret(16)), s)"), 0},
		"a key that the attacker has":            {secretS, once("s = GenSecret(16); r = Box(Blake2s_hash(m), s)"), 0},
		"a counter under the instance's own key": {loopLemma, fmt.Sprintf(counting, ownKey, advance), 0},
		"a counter that stands still":            {loopLemma, fmt.Sprintf(counting, ownKey, ""), 1},
		"a counter that each instance restarts":  {loopLemma, fmt.Sprintf(counting, "k", advance), 1},
	} {
		if got := len(mustTranslate(t, test.lemma, test.role).theory.Nonces); got != test.want {
			t.Errorf("%s: %d lemmas, want %d", name, got, test.want)
		}
	}
}

// A key that the attacker may lack needs a rule of its own, in which it means itself.
func TestAnEncryptedPublicKeyNeedsOneRuleOnlyIfItIsPublic(t *testing.T) {
	taker := once("key = Unbox(k, m); r = Blake2s_hash(EC25519_DH(GenSecret(32), key))")
	withOwnKey := func(body string) string {
		return strings.Replace(once(body), "k = Arg_secret(32)", "k = Arg_secret(32)\nsk = Arg_priv_dh(32)", 1)
	}
	for sender, want := range map[string]bool{
		withOwnKey("r = Box(k, EC25519_PublicKey(sk))"):            false,
		withOwnKey("r = Box(k, EC25519_PublicKey(GenSecret(32)))"): true,
		fed("r = Box(k, m)"): true,
	} {
		theory := mustTranslate(t, "", taker, sender).Theory()
		if got := strings.Contains(theory, "Means('point', key, key)"); got != want {
			t.Errorf("has such a rule = %v, want %v:\n%s", got, want, theory)
		}
	}
}

func TestShippedModelsHaveNoDoubts(t *testing.T) {
	for _, name := range []string{"signed-dh", "wireguard", "wireguard-pq"} {
		m := shipped(t, name).model
		if len(m.Reuses)+len(m.Dropped) > 0 {
			t.Errorf("%s: %d pairs of encryptions are not cleared, and these tests are dropped: %v", name, len(m.Reuses), m.Dropped)
		}
		for _, l := range m.Lemmas {
			if len(l.Gaps) > 0 {
				t.Errorf("%s: %s has gaps: %v", name, l.Name.Text, l.Gaps)
			}
		}
	}
}
