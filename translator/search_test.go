//go:build unix

package translator

import (
	"fmt"
	"testing"
	"time"

	"autotam/translator/record"
)

func TestOnlyAnAttackCountsAmongTheSimplestRuns(t *testing.T) {
	p := shipped(t, "wireguard")
	for _, test := range []struct {
		lemma, bounded, whole string
		want                 record.Verdict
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
			prover := newStandIn(t, fmt.Sprintf(`if [ $lemma = %s ]; then has '^restriction bound_' && answer=%s || answer=%s; fi`,
				test.lemma, test.bounded, test.whole))
			options := Options{Lemmas: []string{test.lemma}, Timeout: 30 * time.Second}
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

func TestSuspicionFollowsThePaceOfTrueClaims(t *testing.T) {
	for want, times := range map[time.Duration][]time.Duration{
		earliestSuspicion: nil,
		9 * time.Second:   {time.Minute, time.Second, 3 * time.Second},
		latestSuspicion:   {time.Minute},
	} {
		var p pace
		for _, d := range times {
			p.note(d)
		}
		if p.suspicion() != want {
			t.Errorf("after %v: got %v, want %v", times, p.suspicion(), want)
		}
	}
}
