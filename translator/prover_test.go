//go:build prover

package translator

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"autotam/internal/need"
	"autotam/translator/record"
)

const (
	verified  = record.Verified
	falsified = record.Falsified
	refused   = record.Refused
	vacuous   = record.Vacuous
)

func prove(t testing.TB, p *Protocol, options Options) []Result {
	t.Helper()
	if options.Timeout == 0 {
		options.Timeout = 30 * time.Minute
	}
	report, err := p.Prove(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return report.Results
}

func wantVerdicts(t *testing.T, p *Protocol, want ...record.Verdict) {
	t.Helper()
	for i, r := range prove(t, p, Options{NoAttacks: true, Timeout: 2 * time.Minute}) {
		if r.Verdict != want[i] {
			t.Errorf("%s is %s, want %s. %s\n%s", r.Name, r.Verdict, want[i], r.Reason, p.Theory())
		}
	}
}

func TestModelledRunsAreFound(t *testing.T) {
	for name, test := range modelled {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantVerdicts(t, modelledProtocol(t, test.a, test.b), record.Falsified)
		})
	}
}

func TestHostileNamesAreProved(t *testing.T) {
	wantVerdicts(t, hostile(t), slices.Repeat([]record.Verdict{record.Verified}, 4)...)
}

// sealing holds functions that encrypt with a random nonce, so that a key may serve many instances.
const sealing = `Function Seal(k, p) -> box {
    n = GenSecret(24)
    c, t = XChacha20_Poly1305_enc(k, n, p, '')
    box = concat(n, c, t)
}
Function Open(k, box) -> p {
    n, c, t = split(box, 24, -16)
    p = XChacha20_Poly1305_dec(k, n, c, '', t)
}
`

func TestAConstantNonceUnderALongTermKeyIsRefused(t *testing.T) {
	p := mustTranslate(t, "lemma hidden: secret s at A(Wait, DONE) unless leaked(k)", once("s = GenSecret(16); r = Box(k, s)"))
	wantResult(t, prove(t, p, Options{})[0], refused, `^a key is used twice with one nonce, both times by A at a.at:\d+ \(called at a.at:3\)$`)
}

func TestVerdicts(t *testing.T) {
	const lemmas = `lemma reached: reachable B(Wait, DONE)
lemma hidden: secret s at B(Wait, DONE) unless leaked(k)
lemma authentic: agreement B(Wait, DONE) with A(Wait, DONE) on s, k unless leaked(k)
lemma fresh: injective agreement B(Wait, DONE) with A(Wait, DONE) on s, k unless leaked(k)`
	sender := once("s = GenSecret(16); r = Seal(k, s)") + sealing
	for body, want := range map[string][]record.Verdict{
		"s = Open(k, m)":                                         {verified, verified, verified, falsified},
		"s = Open(Blake2s_hash(k), m)":                           {falsified, vacuous, vacuous, vacuous},
		"s = Open(k, m); RequireEq(m, m); RequireNEq(s, s)":      {falsified, vacuous, vacuous, vacuous},
		"s = Open(k, m); r = s":                                  {verified, falsified, verified, falsified},
		"s, rest = split(m, 16); RequireEq(rest, 'unprotected')": {verified, falsified, falsified, falsified},
	} {
		t.Run(body, func(t *testing.T) {
			t.Parallel()
			wantVerdicts(t, mustTranslate(t, lemmas, sender, once(body)+sealing), want...)
		})
	}
}

func TestLeakTimes(t *testing.T) {
	const lemmas = `lemma any_time: secret s at A(Wait, DONE) unless leaked(k)
lemma forward: secret s at A(Wait, DONE) unless leaked_before(k)
lemma both: secret s at A(Wait, DONE) unless leaked(k) and leaked(x)`
	role := once("s = GenSecret(16); x = GenSecret(16); r = Seal(k, s)") + sealing
	wantVerdicts(t, mustTranslate(t, lemmas, role), record.Verified, record.Falsified, record.Falsified)
}

func TestTimeLimit(t *testing.T) {
	r := prove(t, shipped(t, "wireguard"), Options{Lemmas: []string{"responder_no_replay"}, Timeout: 200 * time.Millisecond})[0]
	if r.Verdict != record.Unfinished || !strings.Contains(r.Reason, "within 200ms") {
		t.Errorf("got %+v", r)
	}
}

// timeExample returns how long Tamarin takes for the hand-written WireGuard model among its examples.
func timeExample(b *testing.B) time.Duration {
	example := os.Getenv("TAMARIN_WIREGUARD")
	if example == "" {
		need.Skip(b, "set TAMARIN_WIREGUARD to examples/wireguard/wireguard.spthy in Tamarin's sources")
	}
	start := time.Now()
	cmd := exec.CommandContext(b.Context(), "tamarin-prover", "--prove", "--derivcheck-timeout=0", example)
	cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	output, err := cmd.Output()
	if err != nil || !strings.Contains(string(output), ": verified") {
		b.Fatalf("the example was not proved: %v", err)
	}
	return time.Since(start)
}

// BenchmarkWireGuard proves Tamarin's example, and then all our WireGuard lemmas.
func BenchmarkWireGuard(b *testing.B) {
	for b.Loop() {
		theirs := timeExample(b)
		start := time.Now()
		for _, r := range prove(b, shipped(b, "wireguard"), Options{}) {
			if r.Verdict != record.Verified {
				b.Fatalf("%s is %s", r.Name, r.Verdict)
			}
		}
		ours := time.Since(start)
		b.ReportMetric(ours.Seconds(), "s/ours")
		b.ReportMetric(theirs.Seconds(), "s/example")
		b.ReportMetric(ours.Seconds()/theirs.Seconds(), "ratio")
	}
}
