package translator

import (
	"strings"
	"testing"
)

// once returns a role that receives m, runs body and sends r. Body begins on line 2.
func once(body string) string {
	return "Transition (Wait, DONE) {\n" + strings.ReplaceAll(body, "; ", "\n") + `
}
START { Input {
    sock = Arg_Int()
    k = Arg_secret(32)
} }
Transition (START, Wait) { r = '' }
Wait { Input { m = recv(sock, 200) } }
DONE { Output { send(sock, r) } }
Function Box(k, p) -> box {
    c, t = Chacha20_Poly1305_enc(k, Constant(0, 12), p, '')
    box = concat(c, t)
}
Function Unbox(k, box) -> p {
    c, t = split(box, -16)
    p = Chacha20_Poly1305_dec(k, Constant(0, 12), c, '', t)
}
`
}

// fed is once for a role that takes m from its user.
func fed(body string) string {
	return strings.Replace(once(body), "recv(sock, 200)", "UserRecv(200)", 1)
}

// Alice's keys in RFC 7748, 6.1. The public one lacks its last byte, which is 6a.
const (
	rfc7748Private = "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"
	rfc7748Public  = "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e"
)

// Each of these has a real run that plain terms would hide.
func TestRefusesWhereTermsAndBytesPart(t *testing.T) {
	for name, test := range map[string]struct {
		roles []string
		want  []string
	}{
		"a secret cut at another boundary": {
			[]string{once("r = Box(k, concat(GenSecret(16), GenSecret(16)))"), once("r, _ = split(Unbox(k, m), 8)")},
			[]string{"a.at:2:", "b.at:2:", "other boundaries"}},
		"a secret cut a state later": {
			[]string{"START {}\nTransition (START, S) { x = GenSecret(32) }\nS {}\nTransition (S, DONE) { a, b = split(x, 16) }\nDONE {}"},
			[]string{"a.at:4:", "a.at:2:", "cannot take apart"}},
		"two pieces of open size": {
			[]string{once("r = Blake2s_hmac(k, concat(m, m))")},
			[]string{"a.at:2:", "sizes are open"}},
		"a piece that may be empty": {
			[]string{once("r = Box(k, 'a')"), once("kind, rest = split(Unbox(k, m), 1)")},
			[]string{"a.at:2:", "b.at:2:", "sizes are open"}},
		"a user's packet that the peer cuts": {
			[]string{fed("r = Box(k, m)"), once("r, _ = split(Unbox(k, m), 4)")},
			[]string{"a.at:", "b.at:2:", "other boundaries"}},
		"a key that is put together": {
			[]string{once("a, b = split(m, 16); r = EC25519_DH(GenSecret(32), concat(b, a))")},
			[]string{"a.at:3:", "as a key"}},
		"a key that is cut afterwards": {
			[]string{once("r = EC25519_DH(GenSecret(32), m); a, b = split(m, 16)")},
			[]string{"a.at:2:", "other boundaries"}},
		"a constant for a key": {
			[]string{once("r = EC25519_DH(GenSecret(32), Constant(5, 32))")},
			[]string{"a.at:2:", "whose public key"}},
		"another encoding of the base point": {
			[]string{once("r = EC25519_DH(GenSecret(32), Hex('f6" + strings.Repeat("ff", 30) + "7f'))")},
			[]string{"a.at:2:", "whose public key"}},
		"two encodings of one constant key": {
			[]string{once("r = EC25519_DH(GenSecret(32), Hex('" + rfc7748Public + "6a'))"), once("r = EC25519_DH(GenSecret(32), Hex('" + rfc7748Public + "ea'))")},
			[]string{"a.at:2:", "b.at:2:", "whose public key"}},
		"a constant key whose private half is written too": {
			[]string{once("s = EC25519_DH(GenSecret(32), Hex('" + rfc7748Public + "6a')); r = Hex('" + rfc7748Private + "')")},
			[]string{"a.at:2:", "whose public key"}},
		"one constant as two kinds of key": {
			[]string{once("pk = Hex('" + rfc7748Public + "6a'); r = EC25519_DH(GenSecret(32), pk); Ed25519_ValidateSig(pk, '', m)")},
			[]string{"a.at:3:", "whose public key"}},
		"a digest in a constant": {
			[]string{once("RequireEq(Blake2s_hash(m), Constant(5, 32))")},
			[]string{"a.at:2:", "whether these values are equal"}},
		"an inequality on padding": {
			[]string{once("p = Pad16(m); RequireNEq(p, m)")},
			[]string{"a.at:3:", "a.at:2:", "inequality rests on"}},
		"an inequality on what the peer reversed": {
			[]string{once("RequireSize(m, 8); x = htobe(m); r = Box(k, x)"), once("RequireNEq(Unbox(k, m), 'abcdefgh')")},
			[]string{"b.at:2:", "a.at:3:", "inequality rests on"}},
		"a replay check on a reversed counter": {
			[]string{once("n = htobe(m); RequireUnseen(n)")},
			[]string{"a.at:3:", "a.at:2:", "inequality rests on"}},
		"padding that meets a constant": {
			[]string{once("r = Box(k, Pad16(m))"), once("RequireEq(Unbox(k, m), Constant(1, 16))")},
			[]string{"a.at:2:", "b.at:2:", "as the identity"}},
		"a reversed value that meets a constant": {
			[]string{once("RequireSize(m, 2); r = Box(k, htobe(m))"), once("RequireEq(Unbox(k, m), 'ab')")},
			[]string{"a.at:3:", "b.at:2:", "as the identity"}},
		"arithmetic on a secret": {
			[]string{once("n = GenSecret(8); r = Increment(n)")},
			[]string{"a.at:3:", "a.at:2:", "no arithmetic"}},
		"a replay check for an unknown peer": {
			[]string{once("RequireNewer(m); q = Peer(m)")},
			[]string{"a.at:2:", "which peer"}},
		"a secret stored before a test": {
			[]string{"START { Input {\nx = GenSecret(16)\nStore('x', x, 9)\nRequireBusy()\n} }\nTransition (START, DONE)\nDONE {}"},
			[]string{"a.at:3:", "stored in an Input"}},
	} {
		_, err := translateSources("", test.roles...)
		for _, want := range test.want {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: want an error with %q, got:\n%v", name, want, err)
			}
		}
	}
}

// In each of these A hides the secret s, and B gives it away in a run that plain
// terms would hide. The theory must hold the text that lets the prover see it.
var modelled = map[string]struct{ a, b, text string }{
	"a constant made in two ways": {
		"r = Box(Blake2s_hmac(k, concat('a', Constant(0x6362, 2))), s)", "r = Unbox(Blake2s_hmac(k, htobe('cba')), m)",
		"hmac(~k, 'abc')"},
	"a constant that the peer cuts": {
		"r = Box(k, concat('abcd', s))", "one, two, r = split(Unbox(k, m), 1, 3); RequireEq(one, 'a')",
		"<'a', 'bcd', ~s>"},
	"a digest written out": {
		"r = Box(Blake2s_hmac(k, Blake2s_hash('')), s)",
		"r = Unbox(Blake2s_hmac(k, Constant(0xf9eed01efd0d251b1ea5a12c48b6551f7c4a3542d02111e194809079307a2169, 32)), m)",
		"hmac(~k, h('empty'))"},
	"the base point written out": {
		"r = Box(Blake2s_hash(EC25519_PublicKey(k)), s)", "r = Unbox(Blake2s_hash(EC25519_DH(k, Constant(9, 32))), m)",
		"h('g'^~k)"},
	"padding of a known size": {
		"r = Box(k, Pad16(concat(s, 'abcd')))", "r, tag, zeros = split(Unbox(k, m), 16, 4); RequireEq(zeros, Constant(0, 12))",
		"<~s, 'abcd', '12_zeros'>"},
	"a received value that the peer takes in pieces": {
		"RequireSize(m, 8); r = Box(k, concat(m, s))", "x, y, r = split(Unbox(k, m), 3, 5)",
		"<m, m_2, ~s>"},
	"a secret that is stored": {
		"Store('s', s, 9)", "r = Load('s', 16)",
		"Out(~s)"},
	"an empty ciphertext": {
		"r = Box(Blake2s_hmac(k, concat('x', Box(k, ''))), s)", "c, t = Chacha20_Poly1305_enc(k, Constant(0, 12), '', ''); r = Unbox(Blake2s_hmac(k, concat('x', t)), m)",
		"hmac(~k, <'x', t>)"},
}

func modelledProtocol(t *testing.T, a, b string) *Protocol {
	t.Helper()
	return mustTranslate(t, "lemma l: secret s at A(Wait, DONE) unless leaked(k)", once("s = GenSecret(16); "+a), once(b))
}

func TestModelsWhereTermsAndBytesPart(t *testing.T) {
	for name, test := range modelled {
		t.Run(name, func(t *testing.T) {
			_, rules, _ := strings.Cut(modelledProtocol(t, test.a, test.b).Theory(), "==== A ====")
			rules, _, _ = strings.Cut(rules, "lemma ")
			if a, b, _ := strings.Cut(rules, "==== B ===="); !strings.Contains(a, test.text) || strings.Contains(b, "0x69217a") {
				t.Errorf("want %s in:\n%s", test.text, rules)
			}
		})
	}
}
