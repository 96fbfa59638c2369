//go:build unix

package translator

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"autotam/translator/internal/attack"
	"autotam/translator/internal/tamarin"
	"autotam/translator/record"
)

func TestOnlyAnAttackCountsAmongTheSimplestRuns(t *testing.T) {
	p := shipped(t, "wireguard")
	for _, test := range []struct {
		lemma, bounded, whole string
		want                  record.Verdict
	}{
		{"initiator_key_secrecy", "never", "verified", record.Verified},
		{"initiator_key_secrecy", "verified", "never", record.Unfinished},
		{"initiator_key_secrecy", "verified", "falsified", record.Falsified},
		{"initiator_key_secrecy", "falsified", "never", record.Falsified},
		// That no simple run gets there does not mean that none does.
		{"initiator_receives", "falsified", "never", record.Unfinished},
	} {
		t.Run(fmt.Sprint(test), func(t *testing.T) {
			t.Parallel()
			prover := newStandIn(t, fmt.Sprintf(`if [ $lemma = %s ]; then bounded && answer=%s || answer=%s; fi`,
				test.lemma, test.bounded, test.whole))
			options := Options{Lemmas: []string{test.lemma}, Timeout: 30 * time.Second, NoAttacks: true}
			if test.want == record.Unfinished {
				options.Timeout = time.Second
			}
			r := prover.prove(t, p, options).Results[0]
			if r.Verdict != test.want {
				t.Errorf("got %s. %s", r.Verdict, r.Reason)
			}
		})
	}
}

func TestTheBoundedSearchLetsTwoInstancesAcceptAReplay(t *testing.T) {
	const lemma = "first_message_agreement"
	prover := newStandIn(t, `if ! bounded; then answer=never; elif ! has '"All.*A_Responder_START.* ==> id = '; then answer=falsified; fi`)
	r := prover.prove(t, shipped(t, "wireguard"), Options{Lemmas: []string{lemma}, Timeout: 30 * time.Second, NoAttacks: true}).Results[0]
	if r.Verdict != record.Falsified {
		t.Errorf("got %s. %s", r.Verdict, r.Reason)
	}
}

func TestAnExpectedAttackIsSoughtAmongTheSimplestRunsFirst(t *testing.T) {
	prover := newStandIn(t, `if bounded; then answer=falsified; else answer=verified; fi`)
	r := prover.prove(t, shipped(t, "tls13-psk"), Options{Lemmas: []string{"selfie"}, NoAttacks: true}).Results[0]
	if r.Verdict != record.Falsified || !r.AsExpected() {
		t.Errorf("got %s. %s", r.Verdict, r.Reason)
	}
}

func TestAnUndecidedHelperOnAChainIsDropped(t *testing.T) {
	// The claim has an attack only without that helper, so the verdict shows which theory counted.
	prover := newStandIn(t, `if [ $lemma = chain1_never_repeats ]; then answer=never; fi
		if [ $lemma = forward ] && ! has '^lemma chain1_never_repeats'; then answer=falsified; fi`)
	options := Options{Lemmas: []string{"forward"}, Timeout: 5 * time.Second, NoAttacks: true}
	if r := prover.prove(t, loadCase(t, "hash-ratchet"), options).Results[0]; r.Verdict != record.Falsified {
		t.Errorf("got %s. %s", r.Verdict, r.Reason)
	}
}

func TestOnlyAnUnconfirmedAttackIsSoughtAgain(t *testing.T) {
	a := storedAttackCalled("own-share")
	p, lemma := a.translate(t)
	// The trace of another protocol cannot be confirmed.
	for first, wantRetry := range map[string]bool{a.name: false, "replay": true} {
		retried := filepath.Join(t.TempDir(), "retried")
		stub := newStandIn(t, fmt.Sprintf(`if bounded; then touch '%s'; draw %s; else draw %s; fi`, retried, tracePath(a.name), tracePath(first)))
		prover, err := tamarin.Find(t.Context(), stub.path)
		if err != nil {
			t.Fatal(err)
		}
		v := newSession(p, prover, p.theory.Lemmas, Options{}).full
		found := v.searchFull(t.Context(), lemma)
		found.cost = &cost{}
		best, err := v.bestAttack(t.Context(), lemma, found, func(plan *attack.Plan) demonstration { return p.demonstrate(plan, p.theory.Lemmas[0]) })
		if err != nil || !best.isConfirmed() {
			t.Errorf("after %s: got %v, %v", first, best.play, err)
		}
		_, err = os.Stat(retried)
		if (err == nil) != wantRetry {
			t.Errorf("after %s: the bounded search has run: %v", first, err == nil)
		}
	}
}

func TestTheBoundedSearchWaitsLongerWhereProofsAreSlow(t *testing.T) {
	for want, times := range map[time.Duration][]time.Duration{
		minBoundedDelay: nil,
		9 * time.Second: {time.Minute, time.Second, 3 * time.Second},
		maxBoundedDelay: {time.Minute},
	} {
		var p proofTimes
		for _, d := range times {
			p.add(d)
		}
		if p.boundedDelay() != want {
			t.Errorf("after %v: got %v, want %v", times, p.boundedDelay(), want)
		}
	}
}
