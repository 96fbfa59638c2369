//go:build unix

package translator

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"autotam/translator/record"
)

// standIn returns a program that answers as Tamarin would: in one way for the lemma in
// the narrow theory, in another for the lemma in the whole one, and else "verified".
func standIn(t *testing.T, lemma, narrow, whole string) string {
	const script = `#!/bin/sh
[ "$1" = --version ] && exec echo tamarin-prover 1.8.0
name=${1#--prove=} answer=verified
if [ "$name" = %s ]; then
	if grep -q '^restriction narrow_' "$2"; then answer=%s; else answer=%s; fi
fi
[ $answer = never ] && exec sleep 60
printf '\nsummary of summaries:\n  %%s (all-traces): %%s (1 steps)\n' "$name" $answer
`
	program := filepath.Join(t.TempDir(), "prover")
	if err := os.WriteFile(program, fmt.Appendf(nil, script, lemma, narrow, whole), 0o700); err != nil {
		t.Fatal(err)
	}
	return program
}

func TestOnlyAnAttackCountsAmongTheSimplestRuns(t *testing.T) {
	p := shipped(t, "wireguard")
	for _, test := range []struct {
		lemma, narrow, whole string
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
			options := Options{Prover: standIn(t, test.lemma, test.narrow, test.whole), Lemmas: []string{test.lemma}, Timeout: 30 * time.Second}
			if test.want == record.Unfinished {
				options.Timeout = time.Second
			}
			report, err := p.Prove(t.Context(), options)
			if err != nil {
				t.Fatal(err)
			}
			if r := report.Results[0]; r.Verdict != test.want {
				t.Errorf("got %s. %s", r.Verdict, r.Reason)
			}
		})
	}
}
