package translator

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/diag"
	"autotam/translator/internal/model"
	"autotam/translator/internal/protogen"
)

// straight returns a role that has a socket, a pre-shared key k and the arguments args, and then
// goes through steps. A step is the statements of a transition, or of a state's Input or Output
// if it begins with "in: " or "out: ". The transitions are (START, S1), (S1, S2) and so on. The
// last leads to the state called last.
func straight(args, last string, steps ...string) string {
	var b strings.Builder
	lines := strings.NewReplacer("; ", "\n")
	fmt.Fprintf(&b, "START { Input {\nsock = Arg_Int()\nk = Arg_secret(32)\n%s\n} }\nTransition (START, S1)\n", lines.Replace(args))
	state := 1
	blocks := ""
	for _, step := range steps {
		kind, body, _ := strings.Cut(lines.Replace(step), ": ")
		switch kind {
		case "in":
			blocks += "Input {\n" + body + "\n}\n"
		case "out":
			blocks += "Output {\n" + body + "\n}\n"
		default:
			fmt.Fprintf(&b, "S%d {\n%s}\nTransition (S%[1]d, S%[3]d) {\n%s\n}\n", state, blocks, state+1, kind)
			state++
			blocks = ""
		}
	}
	fmt.Fprintf(&b, "S%d {\n%s}\nTransition (S%[1]d, %[3]s)\n", state, blocks, last)
	if last == "DONE" {
		b.WriteString("DONE {}\n")
	}
	return b.String()
}

func hasGap(text string) func(*model.Model) bool {
	return func(m *model.Model) bool {
		return slices.ContainsFunc(m.Lemmas[0].Gaps, func(gap diag.Diagnostic) bool { return strings.Contains(gap.Message, text) })
	}
}

func hasNoGap(m *model.Model) bool { return len(m.Lemmas[0].Gaps) == 0 }

func hasSteeredCase(m *model.Model) bool {
	return hasNoGap(m) && slices.ContainsFunc(m.Rules(), func(r *model.Rule) bool { return len(r.All(model.Steered)) > 0 })
}

const (
	zeroNonce = "Constant(0, 12)"
	// sealsX and opensX pass x with a random nonce.
	sealsX = "n = GenSecret(12); c, t = Chacha20_Poly1305_enc(k, n, x, '')"
	opensX = "n, c, t = split(m, 12, -16); x = Chacha20_Poly1305_dec(k, n, c, '', t)"
)

// findings holds a small protocol for each way in which a primitive is not a free function. The
// model must allow all that the adversary does to it. want says what else must be true of the model.
var findings = map[string]struct {
	a, b, lemma string
	want        func(*model.Model) bool
}{
	"a long key of an HMAC": {
		straight("", "DONE", "long = concat(k, k, k); key = Blake2s_hmac(long, 'key')", "out: send(sock, Blake2s_hash(long))"), "",
		"secret key at A(S1, S2)", hasNoGap},
	"a padded value in a replay check": {
		straight("", "DONE", "in: x = UserRecv(24)", "t = Blake2s_hmac(k, Pad16(x))", "out: send(sock, concat(t, x))"),
		straight("", "S1", "in: m = recv(sock, 80)", "t, x = split(m, 32); RequireEq(t, Blake2s_hmac(k, Pad16(x))); RequireNewer(x)"),
		"injective agreement B(S1, S2) with A(S1, S2) on t", hasNoGap},
	"a padded value in a replay check, where paths then join": {
		straight("", "DONE", "in: x = UserRecv(24)", "t = Blake2s_hmac(k, Pad16(x))", "out: send(sock, concat(t, x))"),
		straight("", "S1", "in: m = recv(sock, 80)", "t, x = split(m, 32)", "RequireNewer(x)", "RequireEq(t, Blake2s_hmac(k, Pad16(x)))") +
			"Transition (S2, S3) { RequireBusy() }\n",
		"injective agreement B(S3, S4) with A(S1, S2) on t", func(m *model.Model) bool { return len(m.Dropped) > 0 }},
	"a key from a value that each host pads": {
		straight("", "DONE", "key = Blake2s_hash(Pad16MTU(k))"), straight("", "DONE", "key = Blake2s_hash(Pad16MTU(k))"),
		"agreement B(S1, S2) with A(S1, S2) on key", hasGap("depends on the host")},
	"zeros that end a key in one role, and lie within a field in the other": {
		straight("", "DONE", "x = concat(GenSecret(4), Constant(1, 4)); t = Blake2s_hmac(concat(k, x), x)", "out: send(sock, concat(x, t))"),
		straight("", "DONE", "in: m = recv(sock, 40)", "RequireSize(m, 40); x, t = split(m, 8); RequireEq(t, Blake2s_hmac(concat(k, x), x))"),
		"agreement B(S1, S2) with A(S1, S2) on x", hasGap("ends in zeros")},
	"a ciphertext that equals its plaintext": {
		straight("key = Arg(32)", "DONE", "in: m = recv(sock, 32)", "c, t = split(m, -16); x = Chacha20_Poly1305_dec(key, "+zeroNonce+", c, '', t)", "RequireEq(c, x)"), "",
		"secret k at A(S2, S3)", hasSteeredCase},
	"a comparison a state later": {
		straight("name = Arg(4)", "DONE", "x = concat('user', name); y = 'useruser'; t = Blake2s_hmac(k, concat(x, y))", "out: send(sock, concat(x, y, t))"),
		straight("", "DONE", "in: m = recv(sock, 48)", "RequireSize(m, 48); x, y, t = split(m, 8, 8); RequireEq(t, Blake2s_hmac(k, concat(x, y)))", "RequireEq(x, y)"),
		"agreement B(S2, S3) with A(S1, S2) on x", hasNoGap},
	"a secret in the associated data": {
		straight("", "DONE", "s = GenSecret(16); c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", '', s)", "out: send(sock, t)"), "",
		"secret s at A(S1, S2)", hasNoGap},
	"a Store before an Output that fails": {
		"Transition (START, Tell) { old = Load('s', 16) }\nTell { Output { send(sock, old) } }\nTransition (Tell, DONE)\n" +
			straight("", "DONE", "s = GenSecret(16)", "in: x = UserRecv(16)", "Store('s', s, 60)", "out: first, rest = split(x, 8)"), "",
		"secret s at A(S1, S2)", hasNoGap},
	"a second encoding of a share": {
		straight("peer = Arg_pub_dh(32)", "DONE", "e = GenSecret(32); share = EC25519_PublicKey(e); t = Blake2s_hmac(k, EC25519_DH(e, peer))", "out: send(sock, concat(share, t))"),
		straight("own = Arg_priv_dh(32)", "DONE", "in: m = recv(sock, 64)", "RequireSize(m, 64); share, t = split(m, 32); RequireEq(t, Blake2s_hmac(k, EC25519_DH(own, share)))"),
		"agreement B(S1, S2) with A(S1, S2) on share", hasNoGap},
	"a nonce that both ends of a Diffie-Hellman use": {
		straight("peer = Arg_pub_dh(32)", "DONE", "e = GenSecret(32); c, t = Chacha20_Poly1305_enc(EC25519_DH(e, peer), "+zeroNonce+", 'from A', '')", "out: send(sock, EC25519_PublicKey(e))"),
		straight("own = Arg_priv_dh(32)", "DONE", "in: m = recv(sock, 32)", "c, t = Chacha20_Poly1305_enc(EC25519_DH(own, m), "+zeroNonce+", 'from B', '')"),
		"secret e at A(S1, S2)", func(m *model.Model) bool { return len(m.Reuses) > 0 }},
	"a short ciphertext that is compared a state later": {
		straight("", "DONE", "in: m = recv(sock, 4)", "RequireSize(m, 4)", "c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", 'four', ''); RequireEq(m, c)"), "",
		"secret k at A(S2, S3)", hasSteeredCase},
	"one ciphertext under two keys": {
		straight("", "DONE", "x = GenSecret(16); "+sealsX, "out: send(sock, concat(n, c, t))"),
		straight("", "DONE", "in: m = recv(sock, 44)", "RequireSize(m, 44); "+opensX),
		"injective agreement B(S1, S2) with A(S1, S2) on c", hasSteeredCase},
	"an empty ciphertext under two keys": {
		straight("", "DONE", "in: x = UserRecv(16)", sealsX, "out: send(sock, concat(n, c, t))"),
		straight("", "DONE", "in: m = recv(sock, 44)", opensX),
		"injective agreement B(S1, S2) with A(S1, S2) on c", hasGap("may be empty")},
	"a ciphertext that comes with its key and nonce": {
		straight("", "DONE", "in: x = UserRecv(16)", sealsX, "out: send(sock, concat(n, c, t))"),
		straight("", "DONE", "in: m = recv(sock, 44)", opensX),
		"injective agreement B(S1, S2) with A(S1, S2) on k, n, c", hasNoGap},
	"a secret ciphertext that may be short": {
		straight("", "DONE", "in: x = UserRecv(16)", sealsX), "",
		"secret c at A(S1, S2)", hasGap("can be guessed")},
	"a ciphertext in the place of a MAC": {
		straight("", "DONE", "x = GenSecret(12); c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", x, '')", "out: send(sock, concat(x, c))"),
		straight("", "DONE", "in: m = recv(sock, 24)", "RequireSize(m, 24); x, got = split(m, 12); c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", x, ''); RequireEq(got, c)"),
		"agreement B(S1, S2) with A(S1, S2) on x", hasGap("without its tag")},
	"a ciphertext that answers a challenge": {
		straight("", "DONE", "in: n = recv(sock, 12)", "c, t = Chacha20_Poly1305_enc(k, n, 'the answer', '')", "out: send(sock, c)"),
		straight("", "DONE", "n = GenSecret(12)", "out: send(sock, n)", "in: m = recv(sock, 10)", "c, t = Chacha20_Poly1305_enc(k, n, 'the answer', ''); RequireEq(m, c)"),
		"agreement B(S2, S3) with A(S1, S2) on n", hasNoGap},
	"one nonce that is spelled in two ways": {
		straight("x = Arg(8)", "DONE", "c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", 'one', ''); c, t = Chacha20_Poly1305_enc(k, concat(x, Constant(0, 4)), 'another', '')"), "",
		"secret k at A(S1, S2)", func(m *model.Model) bool {
			isWhole := func(f model.Fact) bool { return len(f.Args[1].Parts()) == 1 }
			return hasNoGap(m) && !slices.ContainsFunc(m.Rules(), func(r *model.Rule) bool { return slices.ContainsFunc(r.All(model.Encrypted), isWhole) })
		}},
	"one nonce for a value and its mirror image": {
		straight("s = Arg_secret(16)", "DONE", "c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", s, '')"),
		straight("s = Arg_secret(16)", "DONE", "c, t = Chacha20_Poly1305_enc(k, "+zeroNonce+", htobe(s), '')"),
		"secret s at A(S1, S2)", hasGap("differ in bytes")},
	"a secret nonce that is used twice under a known key": {
		straight("key = Arg(32)", "DONE", "s = GenSecret(16); n = GenSecret(12); c, t = Chacha20_Poly1305_enc(key, n, s, ''); d, u = Chacha20_Poly1305_enc(key, n, Constant(0, 16), '')", "out: send(sock, concat(c, d))"), "",
		"secret s at A(S1, S2)", hasGap("secret nonce")},
	"a tag under a known key that covers a secret and a choice": {
		straight("x = Arg(32)", "DONE", "_, t = Chacha20_Poly1305_enc(Constant(7, 32), "+zeroNonce+", '', concat(k, x))", "out: send(sock, Blake2s_hash(t))"), "",
		"secret k at A(S1, S2)", func(m *model.Model) bool {
			return slices.ContainsFunc(m.Rules(), func(r *model.Rule) bool {
				return len(r.All(model.Steered)) == 0 && len(r.All(model.Chosen)) > 3 // x twice, the key, the nonce, and another x
			})
		}},
	"a secret in the replay window": {
		straight("s = Arg_secret(8)", "DONE", "RequireUnseen(s)", "in: n = recv(sock, 8)", "RequireUnseen(n)"), "",
		"secret s at A(S1, S2)", hasGap("tests a secret")},
	"a capsule that is authenticated in two byte orders": {
		straight("ek = Arg_pub_kem(1184)", "DONE", "s, c = MLKEM768_Encaps(ek); t = Blake2s_hmac(k, htobe(c))", "out: send(sock, concat(t, c))"),
		straight("dk = Arg_priv_kem(64)", "DONE", "in: m = recv(sock, 1120)", "t, c = split(m, 32); RequireEq(t, Blake2s_hmac(k, c)); s = MLKEM768_Decaps(dk, c)"),
		"agreement B(S1, S2) with A(S1, S2) on s", hasGap("may differ in bytes")},
	"a key of zeros that is received, and used whole too": {
		straight("", "DONE", "z = Constant(0, 32); t = Blake2s_keyhash(k, concat(z, Blake2s_hmac(z, 'x')), 16)", "out: send(sock, concat(t, z))"),
		straight("", "DONE", "in: m = recv(sock, 48)", "t, z = split(m, 16); RequireSize(z, 32); RequireEq(t, Blake2s_keyhash(k, concat(z, Blake2s_hmac(z, 'x')), 16))"),
		"agreement B(S1, S2) with A(S1, S2) on z", hasGap("ends in zeros")},
	"a received end of a key that the message holds too": {
		straight("", "DONE", "c = Constant(1, 12); j = concat(k, c); t = Blake2s_hmac(j, j)", "out: send(sock, concat(t, c))"),
		straight("", "DONE", "in: m = recv(sock, 44)", "t, c = split(m, 32); RequireSize(c, 12); j = concat(k, c); RequireEq(t, Blake2s_hmac(j, j))"),
		"agreement B(S1, S2) with A(S1, S2) on c", hasGap("ends in zeros")},
	"two seeds with one first half": {
		straight("", "DONE", "ek = MLKEM768_PublicKey(concat(k, GenSecret(32))); s, c = MLKEM768_Encaps(ek)", "out: send(sock, c)"), "",
		"secret s at A(S1, S2)", hasGap("same first half")},
	"a seed that is derived in two halves": {
		straight("", "DONE", "ek = MLKEM768_PublicKey(concat(Blake2s_hmac(k, 'd'), Blake2s_hmac(k, 'z'))); s, c = MLKEM768_Encaps(ek)", "out: send(sock, c)"), "",
		"secret s at A(S1, S2)", func(m *model.Model) bool { return hasNoGap(m) && m.JoinsSeeds }},
	"a key of open size that an outer message binds": {
		straight("x = Arg(20)", "DONE", "t = Blake2s_hmac(Blake2s_hmac(x, k), x)", "out: send(sock, concat(t, x))"),
		straight("", "DONE", "in: m = recv(sock, 60)", "t, x = split(m, 32); RequireEq(t, Blake2s_hmac(Blake2s_hmac(x, k), x))"),
		"agreement B(S1, S2) with A(S1, S2) on x", hasNoGap},
}

func TestFindingsStayMended(t *testing.T) {
	for name, test := range findings {
		t.Run(name, func(t *testing.T) {
			protocol := protogen.Protocol{Roles: []string{test.a}, Lemmas: "lemma l: " + test.lemma}
			if test.b != "" {
				protocol.Roles = append(protocol.Roles, test.b)
			}
			p := mustTranslate(t, protocol.Lemmas, protocol.Roles...)
			if !test.want(p.model) {
				t.Errorf("the model is not as it should be:\n%s", p.Theory())
			}
			found := newTally().attack(t, protocol, 0, 4*playsEach)
			if found != nil {
				t.Error(found)
			}
		})
	}
}

// A piece that the comparison itself makes up must not be cut again and again.
func TestAlignmentEnds(t *testing.T) {
	_, err := translateSources("",
		straight("one = Arg(1); x = Arg(8)", "DONE", "j = concat('kkkk', one, x)", "t = Blake2s_hmac(k, concat(Constant(0, 4), j, x))", "out: send(sock, concat(j, x, t))"),
		straight("", "DONE", "in: m = recv(sock, 69)", "j, x, t = split(m, 13, -32)", "covered = concat(Constant(0, 4), j, x)",
			"expected = Blake2s_hmac(k, covered)", "RequireEq(t, expected)"))
	if err == nil || !strings.Contains(err.Error(), "other boundaries") {
		t.Errorf("want a refusal that speaks of boundaries, got: %v", err)
	}
}
