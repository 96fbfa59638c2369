//go:build prover

package translator

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"autotam/translator/record"
)

func TestMutantsAreFalsified(t *testing.T) {
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			r := prove(t, m.translate(t), Options{Lemmas: []string{m.lemma}})[0]
			var story strings.Builder
			for i, step := range r.Attack {
				fmt.Fprintf(&story, "%d. %s\n", i+1, step.Text)
			}
			t.Logf("%s is %s in %s. %s\n%s", r.Name, r.Verdict, r.Time, r.Reason, &story)
			if r.Verdict != record.Falsified || !regexp.MustCompile(m.story).MatchString(story.String()) {
				t.Errorf("want it falsified, with an attack that matches %s", m.story)
			}
		})
	}
}
