package translator

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/translator/internal/model"
)

var factPattern = regexp.MustCompile(`\b([A-Z]\w*)\(`)

// arities returns how many arguments each fact has, wherever it stands in the text of a theory.
func arities(text string) map[string][]int {
	_, text, _ = strings.Cut(text, "\nheuristic:") // tactics hold patterns
	text = regexp.MustCompile(`//.*|'[^'\n]*'`).ReplaceAllString(text, "c")
	text = strings.ReplaceAll(text, " < ", " ")
	found := map[string][]int{}
	for _, match := range factPattern.FindAllStringSubmatchIndex(text, -1) {
		arity := min(strings.Index(text[match[1]:], ")"), 1)
		for i, depth := match[1], 1; depth > 0; i++ {
			switch {
			case strings.ContainsRune("(<", rune(text[i])):
				depth++
			case strings.ContainsRune(")>", rune(text[i])):
				depth--
			case text[i] == ',' && depth == 1:
				arity++
			}
		}
		if name := text[match[2]:match[3]]; !slices.Contains(found[name], arity) {
			found[name] = append(found[name], arity)
		}
	}
	return found
}

// The prover rejects a theory in which one fact has two arities, and a search that fails goes unnoticed.
func TestEditedTheoriesKeepTheAritiesOfTheirFacts(t *testing.T) {
	for _, p := range []*Protocol{shipped(t, "wireguard"), shipped(t, "tls13-psk"), loadCase(t, "hash-ratchet")} {
		theory := p.theory
		for _, text := range []string{
			theory.Restrict(theory.Text, theory.Bounds),
			theory.Alone(theory.Text, p.model.Roles[0]),
			theory.WithAllChecks(theory.Text, theory.Lemmas[len(theory.Lemmas)-1].Checks),
		} {
			for name, counts := range arities(text) {
				if len(counts) > 1 {
					t.Errorf("%s has the arities %v in %s", name, counts, p.Name())
				}
			}
		}
	}
}

func TestOnlyThePacketsOfAClaimMayBeSecret(t *testing.T) {
	theory := shipped(t, "tls13-psk").theory
	for lemmas, want := range map[string]int{
		"client_agreement":                        0,
		"hidden_for_good":                         0,
		"client_payload_secrecy":                  1,
		"client_agreement client_payload_secrecy": 1,
		"client_receives":                         3,
	} {
		text := theory.Narrow(theory.Text, strings.Fields(lemmas)...)
		if got := len(regexp.MustCompile(`Packet\(\w+, \$origin\)`).FindAllString(text, -1)); got != want {
			t.Errorf("%s: %d rules may take a secret, want %d", lemmas, got, want)
		}
	}
}

func TestOnlyAKeyThatIsDrawnLateClearsANonce(t *testing.T) {
	const rest = `
		Keyed { Input { p = UserRecv(99) } }
		Transition (Keyed, DONE) { c, t = Chacha20_Poly1305_enc(SHA256_hash(s), Constant(0, 12), p, '') }
		DONE { Output { send(sock, concat(c, t)) } }
		START { Input { sock = Arg_Int() } }
		Wait { Output { send(sock, hello) } Input { gy = recv(sock, 32) } }`
	const lemma = "lemma l: secret p at A(Keyed, DONE) unless leaked(gy)"
	for start, wantLemmas := range map[string]int{
		"Transition (START, Wait) { x = GenSecret(32)\nhello = EC25519_PublicKey(x) }\nTransition (Wait, Keyed) { s = EC25519_DH(x, gy) }": 1,
		"Transition (START, Wait) { hello = '' }\nTransition (Wait, Keyed) { x = GenSecret(32)\ns = EC25519_DH(x, gy) }":                   0,
	} {
		if got := len(mustTranslate(t, lemma, start+rest).theory.Nonces); got != wantLemmas {
			t.Errorf("%d lemmas on nonces, want %d, for:\n%s", got, wantLemmas, start)
		}
	}
}

func TestCasesHaveTheirGaps(t *testing.T) {
	for name, want := range map[string]string{
		"length-extension":  "by adding to its message",
		"overlapping-parts": "pieces of the same digest",
		"hash-ratchet":      "",
		"key-server":        "",
		"parts-of-a-hash":   "",
		"pinned-key":        "",
		"prefixed-fields":   "",
		"static-kem":        "",
		"truncated-mac":     "",
		"zero-key":          "",
	} {
		got := describeGaps(loadCase(t, name).theory.Lemmas[0].Gaps)
		if !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s has the gaps %q, want %q", name, got, want)
		}
	}
}

func TestAPieceOfAConstantDigestStaysAFunctionOfIt(t *testing.T) {
	if theory := loadCase(t, "cut-constant-digest").Theory(); !strings.Contains(theory, "bytes_0_16(sha256('admin'))") {
		t.Errorf("the piece has become a constant:\n%s", theory)
	}
}

func TestAPacketBehindItsLengthIsNoPacket(t *testing.T) {
	p := mustTranslate(t, "lemma l: secret r at A(Wait, DONE)", fed("r = Prefixed(m, 2)"))
	if payloads := p.theory.Lemmas[0].Payloads; len(payloads) > 0 {
		t.Errorf("the lemma waits for a user to hand over %v", payloads)
	}
}

func TestAHashChainGetsItsInduction(t *testing.T) {
	p := loadCase(t, "hash-ratchet")
	want := []string{"chain1_begins", "chain1_never_repeats", "chain1_needs_its_root"}
	if !slices.Equal(p.theory.Optional, want) {
		t.Errorf("got the helper lemmas %v, want %v", p.theory.Optional, want)
	}
	if !slices.ContainsFunc(p.model.Rules(), func(r *model.Rule) bool { return len(r.All(model.Root)) > 0 }) {
		t.Error("no rule enters the chain")
	}
}
