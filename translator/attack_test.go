package translator

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/translator/internal/attack"
	"autotam/translator/internal/spthy"
)

// A storedAttack is a small protocol with a false lemma. The prover's trace is kept in
// testdata/traces, so that it can be told and played without the prover. When the rules change,
// TestStoredTraces draws them all again.
type storedAttack struct {
	name string
	// Without lemma and roles, it is the first lemma of the case of that name.
	lemma string
	roles []string
	// reuse means that the trace is of the nonce lemma about two roles instead.
	reuse bool
	// story and play are patterns for the steps, one on each line, and for the outcome.
	story, play string
}

const confirmed = "^" + string(Confirmed) + "$"

// role returns a role that takes args, receives m, runs body, and sends r.
func role(args, body string) string {
	return "START { Input {\nsock = Arg_Int()\n" + lines(args) + "\nm = recv(sock, 1300)\n} }\n" +
		"Transition (START, DONE) {\n" + lines(body) + "\n}\nDONE { Output { send(sock, r) } }\n"
}

// caller returns a role that takes args, runs first, sends r, receives m, and runs then.
func caller(args, first, then string) string {
	return "START { Input {\nsock = Arg_Int()\n" + lines(args) + "\n} }\nTransition (START, Sent) {\n" + lines(first) + "\n}\n" +
		"Sent {\nOutput { send(sock, r) }\nInput { m = recv(sock, 1300) }\n}\nTransition (Sent, DONE) {\n" + lines(then) + "\n}\nDONE {}\n"
}

func lines(statements string) string { return strings.ReplaceAll(statements, "; ", "\n") }

const sealS = "s = GenSecret(32); c, t = Chacha20_Poly1305_enc(k, Constant(0, 12), s, '')"

var storedAttacks = []storedAttack{
	{
		name:  "own-share",
		lemma: "secret k at A(Sent, DONE)",
		roles: []string{caller("", "x = GenSecret(32); r = EC25519_PublicKey(x)",
			"gy, mac = split(m, 32); k = Blake2s_hash(EC25519_DH(x, gy)); RequireEq(mac, Blake2s_hmac(k, 'ok'))")},
		story: `sends m to A 1, with its own gy; mac made with A 1's k\n(?s:.*)knows the k that A 1 has at Sent → DONE`,
		play:  confirmed,
	},
	{
		name:  "later-leak",
		lemma: "secret s at A(START, DONE) unless leaked_before(peer)",
		roles: []string{role("peer = Arg_pub_dh(32)", "x = GenSecret(32); k = Blake2s_hash(EC25519_DH(x, peer)); "+sealS+"; r = concat(EC25519_PublicKey(x), c, t)")},
		story: `A 1 sends r\nThe attacker learns the private key for A 1's peer, which leaks\n`,
		play:  confirmed,
	},
	{
		name:  "own-kem-key",
		lemma: "secret s at A(START, DONE)",
		roles: []string{role("", "k, capsule = MLKEM768_Encaps(m); "+sealS+"; r = concat(capsule, c, t)")},
		story: `sends m to A 1, with its own m`,
		play:  confirmed,
	},
	{
		name:  "own-capsule",
		lemma: "secret k at A(Sent, DONE)",
		roles: []string{caller("", "dk = GenSecret(64); r = MLKEM768_PublicKey(dk)", "k = MLKEM768_Decaps(dk, m)")},
		story: `with m made with A 1's r`,
		play:  confirmed,
	},
	{
		name:  "unbound-name",
		lemma: "agreement B(START, DONE) with A(START, DONE) on n, name unless leaked(k)",
		roles: []string{
			role("k = Arg_secret(32); name = Arg(8)", "n = GenSecret(16); r = concat(name, n, Blake2s_hmac(k, n))"),
			role("k = Arg_secret(32)", "name, n, mac = split(m, 8, 16); RequireEq(mac, Blake2s_hmac(k, n)); r = 'ok'"),
		},
		story: `B 1 has run START → DONE, but no A has .* same n and name: the nearest is A 1, which differs in name\n$`,
		play:  confirmed,
	},
	{
		name:  "replay",
		lemma: "injective agreement B(START, DONE) with A(START, DONE) on t, k unless leaked(k)",
		roles: []string{
			role("k = Arg_secret(32)", "t = htobe(timestamp()); r = concat(t, Blake2s_hmac(k, t))"),
			role("k = Arg_secret(32)", "t, mac = split(m, 12); RequireEq(mac, Blake2s_hmac(k, t)); r = 'ok'"),
		},
		story: `B 2, with t and mac from A 1\n(?s:.*)B 2 accepts at START → DONE the same t and k that B 1 has already accepted`,
		play:  confirmed,
	},
	{
		name:  "second-encoding",
		lemma: "agreement B(START, DONE) with A(Sent, DONE) on gx unless leaked(k)",
		roles: []string{
			`START { Input {
	sock = Arg_Int()
	k = Arg_secret(32)
	peer = Arg_pub_dh(32)
} }
Transition (START, Sent) {
	x = GenSecret(32)
	gx = EC25519_PublicKey(x)
}
Sent {}
Transition (Sent, DONE)
DONE { Output { send(sock, concat(gx, Blake2s_hmac(k, EC25519_DH(x, peer)))) } }`,
			role("k = Arg_secret(32); sk = Arg_priv_dh(32)", "gx, mac = split(m, 32); RequireEq(mac, Blake2s_hmac(k, EC25519_DH(sk, gx))); r = 'ok'"),
		},
		story: `gx = another encoding of A 1's gx(?s:.*)the nearest is A 1, which differs in gx`,
		play:  confirmed,
	},
	{
		name:  "steered-ciphertext",
		lemma: "secret s at A(Sent, DONE)",
		roles: []string{caller("", "k = GenSecret(32); wanted = GenSecret(16); r = concat(k, wanted)",
			"c, t = Chacha20_Poly1305_enc(k, Constant(0, 12), m, ''); RequireEq(c, wanted); s = k")},
		story: `knows the s`,
		play:  confirmed,
	},
	{
		name:  "telling-tag",
		lemma: "secret s at A(START, DONE)",
		roles: []string{role("", "s = GenSecret(16); c, r = Chacha20_Poly1305_enc(Blake2s_hash(m), Constant(0, 12), '', s)")},
		story: `knows the s`,
		play:  confirmed,
	},
	{
		name:  "long-data-in-a-tag",
		lemma: "secret s at A(START, DONE)",
		roles: []string{role("", "s = GenSecret(32); c, r = Chacha20_Poly1305_enc(Blake2s_hash(m), Constant(0, 12), '', s)")},
		story: `knows the s`,
		play:  `^only in the model: .* cannot be played for more than 16 unknown bytes$`,
	},
	{
		name:  "short-secret",
		lemma: "secret s at A(START, DONE)",
		roles: []string{role("", "s = GenSecret(2); r = Blake2s_hash(s)")},
		story: `guesses A 1's s, which has only 2 bytes`,
		play:  confirmed,
	},
	{
		name:  "order-of-transitions",
		lemma: "secret s at A(Wait, DONE)",
		roles: []string{`START { Input { sock = Arg_Int() } }
Transition (START, Wait)
Wait { Input { m = recv(sock, 4) } }
Transition (Wait, Wait) { RequireSize(m, 4) }
Transition (Wait, DONE) {
	RequireEq(m, 'tell')
	s = GenSecret(32)
}
DONE { Output { send(sock, s) } }`},
		story: `knows the s`,
		play:  `^only in the model: step 2 fails: A 1 takes Wait → Wait first \(a.at:4\)$`,
	},
	{
		name:  "size",
		lemma: "agreement B(START, DONE) with A(START, DONE) on k, other unless leaked(k)",
		roles: []string{
			role("k = Arg_secret(32)", "other = 'a'; RequireSize(m, 20); r = Blake2s_hmac(k, m)"),
			role("k = Arg_secret(32)", "other = 'b'; n, mac = split(m, 24); RequireEq(mac, Blake2s_hmac(k, n)); r = 'ok'"),
		},
		story: `no A has run`,
		play:  `^only in the model: step \d+ fails: B 1 does not take START → DONE: .*failed`,
	},
	{
		// The model hands the attacker whatever is stored.
		name:  "stored-secret",
		lemma: "secret s at A(START, DONE)",
		roles: []string{role("", "s = GenSecret(32); Store('s', s, 60); r = Blake2s_hash(s)")},
		story: `A 1 stores s, and the model lets the attacker read what is stored`,
		play:  `^only in the model: step \d+ fails: the attacker cannot compute the secret of A 1 from what it has seen$`,
	},
	{
		// The model drops the replay check, as padding gets round it. The second test does not let it.
		name:  "dropped-test",
		lemma: "injective agreement B(Wait, Took) with A(START, DONE) on n, order unless leaked(k)",
		roles: []string{
			role("k = Arg_secret(32)", "n, order = split(m, 16); r = Blake2s_hmac(k, concat(n, Pad16(order)))"),
			`START { Input {
	sock = Arg_Int()
	k = Arg_secret(32)
} }
Transition (START, Ask) { n = GenSecret(16) }
Ask { Output { send(sock, n) } }
Transition (Ask, Wait)
Wait { Input { m = recv(sock, 100) } }
Transition (Wait, Wait) { RequireSize(m, 34) }
Transition (Wait, Took) {
	mac, order = split(m, 32)
	RequireEq(mac, Blake2s_hmac(k, concat(n, Pad16(order))))
	RequireNewer(order)
}
Took {}
Transition (Took, Wait)
DONE {}`,
		},
		story: `B 1 accepts at Wait → Took the same n and order`,
		play:  `^only in the model: .*RequireNewer failed.*; at b.at:13, the model lets this test pass`,
	},
	{
		// The trace does not show the padding, and the rule that receives the MAC does not test it.
		name:  "padding-a-state-later",
		lemma: "secret s at A(Got, DONE)",
		roles: []string{`START { Input {
	sock = Arg_Int()
	m = recv(sock, 72)
} }
Transition (START, Got) { k, s, mac = split(m, 32, 8) }
Got {}
Transition (Got, DONE) { RequireEq(mac, Blake2s_hmac(k, Pad16MTU(s))) }
DONE {}`},
		story: `knows the s`,
		play:  confirmed,
	},
	{
		name:  "unknown-key-share",
		lemma: "consistency A(START, DONE) with B(START, DONE) on peer=sk given k",
		roles: []string{
			role("peer = Arg_pub_sign(32); k = Arg_secret(32)", "r = Blake2s_hmac(k, 'a')"),
			role("sk = Arg_priv_sign(32); k = Arg_secret(32)", "r = Ed25519_SignMessage(sk, Blake2s_hash(k))"),
		},
		story: `A 1 at START → DONE has the same k as B 1 at START → DONE, but they differ in peer \(its public key of sk\)`,
		play:  confirmed,
	},
	{
		// The two sides hold one key pair, so only the private and the public half differ in bytes.
		name:  "public-half",
		lemma: "agreement B(START, DONE) with A(START, DONE) on peer=sk, name unless leaked(peer)",
		roles: []string{
			role("sk = Arg_priv_sign(32); name = Arg(8)", "r = concat(name, Ed25519_SignMessage(sk, 'hello'))"),
			role("peer = Arg_pub_sign(32)", "name, sig = split(m, 8); Ed25519_ValidateSig(peer, 'hello', sig); r = 'ok'"),
		},
		story: `the nearest is A 1, which differs in name\n$`,
		play:  confirmed,
	},
	{
		name:  "static-secret",
		lemma: "secret s at A(START, DONE) despite static_dh unless leaked(sk) or leaked(peer)",
		roles: []string{role("sk = Arg_priv_dh(32); peer = Arg_pub_dh(32)", "k = Blake2s_hash(EC25519_DH(sk, peer)); "+sealS+"; r = concat(c, t)")},
		story: `learns the Diffie-Hellman secret of A 1's (sk and A 1's peer|peer and A 1's sk), which leaks`,
		play:  confirmed,
	},
	{
		name:  "leak-between-events",
		lemma: "secret s at A(Sent, DONE) unless leaked_before(k, A(START, Sent))",
		roles: []string{caller("k = Arg_secret(32)", "r = GenSecret(16)", "s, mac = split(m, 16); RequireEq(mac, Blake2s_hmac(k, concat(r, s)))")},
		story: `A 1 sends r\nThe attacker learns A 1's k, which leaks\nThe attacker sends m to A 1, with its own s; mac made with A 1's k`,
		play:  confirmed,
	},
	{
		name:  "configured-key",
		lemma: "secret s at A(START, DONE) unless leaked(x)",
		roles: []string{role("peer = Arg_pub_dh(32)", "x = GenSecret(32); k = Blake2s_hash(EC25519_DH(x, peer)); "+sealS+"; r = concat(EC25519_PublicKey(x), c, t)")},
		story: `where peer is a key that the attacker made|learns the private key for A 1's peer`,
		play:  confirmed,
	},

	{name: "hmac-long-key", story: `with ns and proof from Server 1\n(?s:.*)knows the key that Client 1`, play: confirmed},
	{name: "eq-state-later", story: `fixed bytes for who and admin\n(?s:.*)knows the s that Gate 1`, play: confirmed},
	{name: "short-packet", story: `guesses Sender 1's pin, which has only 2 bytes`, play: confirmed},
	{name: "signed-ciphertext", story: `fitted its bytes to the cipher at notary.at:12\n`, play: confirmed},
	{name: "x25519-top-bit", story: `gx = another encoding of Client 1's gx`, play: confirmed},
	{
		name:  "pad-replay",
		story: `the same challenge, t and order that Receiver 1 has already accepted`,
		play:  `^confirmed on the running roles; the attacker adds a zero byte`,
	},
	{
		name:  "store-then-failing-output",
		story: `where the Output of Kept fails\nR 1 stores s`,
		play:  `^confirmed on the running roles; one more instance .* loads at role.at:28$`,
	},
	{
		name:  "both-directions",
		reuse: true,
		story: `Client 1 at steps.at:12 and Server 1 at steps.at:12 encrypt with the same key`,
		play:  confirmed,
	},
}

func tracePath(name string) string { return filepath.Join("testdata", "traces", name+".dot") }

func storedAttackCalled(name string) storedAttack {
	return storedAttacks[slices.IndexFunc(storedAttacks, func(a storedAttack) bool { return a.name == name })]
}

// translate returns the protocol, and the theory's name for the false lemma.
func (a storedAttack) translate(t *testing.T) (*Protocol, string) {
	t.Helper()
	if a.roles != nil {
		p := mustTranslate(t, "lemma l: "+a.lemma, a.roles...)
		return p, p.theory.Lemmas[0].Name
	}
	p := loadCase(t, a.name)
	if a.reuse {
		return p, nonceLemmaOfTwoRoles(t, p).Name
	}
	return p, p.theory.Lemmas[0].Name
}

func nonceLemmaOfTwoRoles(t *testing.T, p *Protocol) spthy.NonceLemma {
	t.Helper()
	i := slices.IndexFunc(p.theory.Nonces, func(l spthy.NonceLemma) bool { return p.place(l.First).Role != p.place(l.Second).Role })
	if i < 0 {
		t.Fatal("no nonce lemma is about two roles")
	}
	return p.theory.Nonces[i]
}

// check tells and plays a drawing of the attack.
func (a storedAttack) check(t *testing.T, drawing string) {
	t.Helper()
	p, _ := a.translate(t)
	plan, err := p.parsePlan(drawing)
	if err != nil {
		t.Fatal(err)
	}
	var d demonstration
	if a.reuse {
		d = p.demonstrateReuse(plan, nonceLemmaOfTwoRoles(t, p).Reuse)
	} else {
		d = p.demonstrate(plan, p.theory.Lemmas[0])
	}
	story := storyText(d.steps)
	if !regexp.MustCompile(a.story).MatchString(story) {
		t.Errorf("want %s in:\n%s", a.story, story)
	}
	if !regexp.MustCompile(a.play).MatchString(d.play.String()) {
		t.Errorf("got %q, want %s, for:\n%s", d.play, a.play, story)
	}
	wantPlainWords(t, story)
}

func TestStoredAttacksAreToldAndPlayed(t *testing.T) {
	for _, a := range storedAttacks {
		t.Run(a.name, func(t *testing.T) {
			drawing, err := os.ReadFile(tracePath(a.name))
			if err != nil {
				t.Fatal(err)
			}
			a.check(t, string(drawing))
			if t.Failed() {
				t.Log("if the rules have changed: go test -tags prover -run TestStoredTraces ./translator -redraw")
			}
		})
	}
}

func TestALeakThatAnAttackDoesWithoutIsNotTold(t *testing.T) {
	a := storedAttackCalled("replay")
	p, _ := a.translate(t)
	drawing, err := os.ReadFile(tracePath(a.name))
	if err != nil {
		t.Fatal(err)
	}
	const leak = `n999[label="{{<n0> !SharedKey( ~k )}|{<n1> #l : Leak_shared_key[Leaked( ~k )]}|{<n2> Out( ~k )}}"];`
	plan, err := p.parsePlan(string(drawing) + leak)
	if err != nil {
		t.Fatal(err)
	}
	whole := storyText(attack.Tell(plan).Steps)
	told := storyText(p.demonstrate(plan, p.theory.Lemmas[0]).steps)
	if !strings.Contains(whole, "which leaks") || strings.Contains(told, "which leaks") {
		t.Errorf("the trace is:\n%s\nand it is told as:\n%s", whole, told)
	}
}

func storyText(steps []Step) string {
	var story strings.Builder
	for _, step := range steps {
		fmt.Fprintln(&story, step.Text)
	}
	return story.String()
}

// theoryText matches what only the theory writes: quoted constants, sorts, operators and calls.
var theoryText = regexp.MustCompile(`\B'\w+'|[~$^*<]|\w\(`)

func wantPlainWords(t testing.TB, story string) {
	t.Helper()
	if theoryText.MatchString(story) {
		t.Errorf("the story holds the theory's %q:\n%s", theoryText.FindString(story), story)
	}
}

func TestDiagram(t *testing.T) {
	got := Result{Attack: []Step{
		{Kind: attack.Send, Actor: "A 1", Label: "hello"},
		{Kind: attack.Inject, Actor: "B 1", Label: "hello: n from A 1; its own gx"},
	}}.Diagram()
	const want = `sequenceDiagram
    participant P1 as A 1
    actor Attacker
    participant P2 as B 1
    P1->>Attacker: 1. hello
    Attacker->>P2: 2. hello: n from A 1#59; its own gx
`
	if got != want {
		t.Errorf("got:\n%s", got)
	}
}
