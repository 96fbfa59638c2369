//go:build prover

package translator

import (
	"flag"
	"os"
	"regexp"
	"testing"

	"autotam/translator/internal/tamarin"
)

var redraw = flag.Bool("redraw", false, "write the prover's traces to testdata/traces")

// styling matches the attributes of a drawing that only say how it looks.
var styling = regexp.MustCompile(`,?\b(?:shape|fillcolor|style|fontcolor|role|color|weight)="[^"]*"| (?:ALIGN|VALIGN|COLOR)="[^"]*"`)

// draw returns the prover's drawing of a trace that falsifies the named lemma.
func draw(t *testing.T, p *Protocol, lemma string) string {
	t.Helper()
	prover, err := tamarin.Find(t.Context(), tamarin.Program)
	if err != nil {
		t.Fatal(err)
	}
	outcomes, err := prover.Prove(t.Context(), tamarin.Query{Theory: p.Theory(), Lemmas: []string{lemma}, Draw: true})
	if err != nil || outcomes[lemma].Status != tamarin.Falsified {
		t.Fatalf("%s is not falsified: %v", lemma, err)
	}
	drawing, err := prover.Drawing(t.Context(), outcomes[lemma].Witness)
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile(`\[,`).ReplaceAllString(styling.ReplaceAllString(drawing, ""), "[")
}

func TestStoredTraces(t *testing.T) {
	for _, a := range storedAttacks {
		t.Run(a.name, func(t *testing.T) {
			t.Parallel()
			p, lemma := a.translate(t)
			drawing := draw(t, p, lemma)
			if *redraw {
				if err := os.WriteFile(tracePath(a.name), []byte(drawing), 0o666); err != nil {
					t.Fatal(err)
				}
			}
			a.check(t, drawing)
		})
	}
}
