//go:build prover

package translator

import (
	"regexp"
	"testing"

	"autotam/translator/record"
)

func TestMutantsAreFalsified(t *testing.T) {
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			r := prove(t, m.translate(t), Options{Lemmas: []string{m.lemma}})[0]
			story := storyText(r.Attack)
			t.Logf("%s is %s in %s. %s\n%s%v", r.Name, r.Verdict, r.Time, r.Reason, story, r.Play)
			if r.Verdict != record.Falsified || !regexp.MustCompile(m.story).MatchString(story) {
				t.Fatalf("want it falsified, with an attack that matches %s", m.story)
			}
			wantConfirmed(t, r)
		})
	}
}
