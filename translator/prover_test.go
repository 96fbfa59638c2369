//go:build prover

package translator

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"autotam/translator/record"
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

// If the two sides' terms did not fit, the last transitions could not be reached.
func TestGeneratedPairsComplete(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			pair := generatePair(rand.New(rand.NewPCG(seed, 1)))
			last := pair.messages - 1
			lemma := fmt.Sprintf("lemma l: reachable %c(In%d, DONE)", 'B'-last%2, last)
			wantVerdicts(t, mustTranslate(t, lemma, pair.sources[:]...), record.Verified)
		})
	}
}

func TestVerdicts(t *testing.T) {
	const lemmas = `lemma reached: reachable B(Wait, DONE)
lemma hidden: secret s at B(Wait, DONE) unless leaked(k)
lemma authentic: agreement B(Wait, DONE) with A(Wait, DONE) on s, k unless leaked(k)
lemma fresh: injective agreement B(Wait, DONE) with A(Wait, DONE) on s, k unless leaked(k)`
	const verified, falsified, vacuous = record.Verified, record.Falsified, record.Vacuous
	sender := once("s = GenSecret(16); r = Box(k, s)")
	for body, want := range map[string][]record.Verdict{
		"s = Unbox(k, m)":                                        {verified, verified, verified, falsified},
		"s = Unbox(Blake2s_hash(k), m)":                          {falsified, vacuous, vacuous, vacuous},
		"s = Unbox(k, m); RequireEq(m, m); RequireNEq(s, s)":     {falsified, vacuous, vacuous, vacuous},
		"s = Unbox(k, m); r = s":                                 {verified, falsified, verified, falsified},
		"s, rest = split(m, 16); RequireEq(rest, 'unprotected')": {verified, falsified, falsified, falsified},
	} {
		t.Run(body, func(t *testing.T) {
			t.Parallel()
			wantVerdicts(t, mustTranslate(t, lemmas, sender, once(body)), want...)
		})
	}
}

func TestLeakTimes(t *testing.T) {
	const lemmas = `lemma any_time: secret s at A(Wait, DONE) unless leaked(k)
lemma forward: secret s at A(Wait, DONE) unless leaked_before(k)
lemma both: secret s at A(Wait, DONE) unless leaked(k) and leaked(x)`
	role := once("s = GenSecret(16); x = GenSecret(16); r = Box(k, s)")
	wantVerdicts(t, mustTranslate(t, lemmas, role), record.Verified, record.Falsified, record.Falsified)
}

func TestTimeLimit(t *testing.T) {
	r := prove(t, shipped(t, "wireguard"), Options{Lemmas: []string{"responder_no_replay"}, Timeout: 200 * time.Millisecond})[0]
	if r.Verdict != record.Unfinished || !strings.Contains(r.Reason, "within 200ms") {
		t.Errorf("got %+v", r)
	}
}

// BenchmarkWireGuard proves all WireGuard lemmas, and then the hand-written model
// in Tamarin's examples, whose path is in TAMARIN_WIREGUARD.
func BenchmarkWireGuard(b *testing.B) {
	example := os.Getenv("TAMARIN_WIREGUARD")
	if example == "" {
		b.Skip("set TAMARIN_WIREGUARD to examples/wireguard/wireguard.spthy in Tamarin's sources")
	}
	for b.Loop() {
		start := time.Now()
		for _, r := range prove(b, shipped(b, "wireguard"), Options{}) {
			if r.Verdict != record.Verified {
				b.Fatalf("%s is %s", r.Name, r.Verdict)
			}
		}
		ours := time.Since(start)
		b.Logf("ours took %s", ours)
		cmd := exec.CommandContext(b.Context(), "tamarin-prover", "--prove", "--derivcheck-timeout=0", example)
		cmd.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
		if output, err := cmd.Output(); err != nil || !strings.Contains(string(output), ": verified") {
			b.Fatalf("the example was not proved: %v", err)
		}
		theirs := time.Since(start) - ours
		b.ReportMetric(ours.Seconds(), "s/ours")
		b.ReportMetric(theirs.Seconds(), "s/example")
		b.ReportMetric(ours.Seconds()/theirs.Seconds(), "ratio")
	}
}
