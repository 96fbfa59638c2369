//go:build unix

package translator

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A standIn is a program that answers as Tamarin would.
type standIn struct{ path string }

// newStandIn returns a prover that calls each lemma verified, unless the shell commands
// in script set another $answer for $lemma. There, "has TEXT" and "bounded" test the theory,
// and "draw FILE" falsifies the lemma with that trace. The answer "never" does not come.
func newStandIn(t *testing.T, script string) standIn {
	const frame = `#!/bin/sh
[ "$1" = --version ] && exec echo tamarin-prover 1.10.0
theory=$2 lemmas= drawing=/dev/null
has() { grep -q "$1" "$theory"; }
for arg; do
	case $arg in
	--prove=*) lemmas="$lemmas ${arg#--prove=}";;
	--output-dot=*) drawing=${arg#--output-dot=};;
	esac
done
bounded() { has '^restriction bound_'; }
draw() { answer=falsified; cat "$1" >"$drawing"; }
bounded || echo $lemmas >>"$0.log"
printf '\nsummary of summaries:\n'
for lemma in $lemmas; do
	answer=verified
	%s
	[ $answer = never ] && exec sleep 60
	echo "  $lemma (all-traces): $answer (1 steps)"
done
`
	path := filepath.Join(t.TempDir(), "prover")
	if err := os.WriteFile(path, fmt.Appendf(nil, frame, script), 0o700); err != nil {
		t.Fatal(err)
	}
	return standIn{path}
}

func (s standIn) prove(t *testing.T, p *Protocol, options Options) *Report {
	t.Helper()
	options.Prover = s.path
	report, err := p.Prove(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// calls returns the lemmas of each process that was given the whole theory, joined by spaces.
func (s standIn) calls(t *testing.T) []string {
	t.Helper()
	log, err := os.ReadFile(s.path + ".log")
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(log)), "\n")
}
