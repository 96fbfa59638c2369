package tamarin

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var scriptPattern = regexp.MustCompile(`(?ms)^(?:simplify|induction|solve\().*SOLVED[^\n]*(?:\n *qed)*`)

var verdictLine = regexp.MustCompile(`(?m)^ *(\w+) \((?:all-traces|exists-trace)\): (.*) \((\d+) steps\)`)

func parseOutput(output, drawing string, q Query) (map[string]Outcome, error) {
	analysed, summary, _ := strings.Cut(output, "\nsummary of summaries:\n")
	if strings.Contains(summary, "WARNING") {
		_, report, _ := strings.Cut(analysed, "wellformedness checks failed!")
		report, _, _ = strings.Cut(report, "*/")
		return nil, fmt.Errorf("the prover finds the theory ill-formed: %s", strings.Join(strings.Fields(report), " "))
	}
	outcomes := map[string]Outcome{}
	for _, line := range verdictLine.FindAllStringSubmatch(summary, -1) {
		lemma := line[1]
		word := line[2]
		if !slices.Contains(q.Lemmas, lemma) {
			continue
		}
		o := Outcome{Witness: Witness{drawing: drawing, theory: q.Theory, lemma: lemma}}
		o.Steps, _ = strconv.Atoi(line[3])
		switch {
		case word == "verified":
			o.Status = Verified
		case strings.HasPrefix(word, "falsified"):
			o.Status = Falsified
		}
		_, after, _ := strings.Cut(analysed, "\nlemma "+lemma+":")
		own, _, _ := strings.Cut(after, "\nlemma ")
		o.Witness.script = scriptPattern.FindString(own)
		outcomes[lemma] = o
	}
	if len(outcomes) == 0 {
		return nil, errors.New("the prover's output holds no verdict")
	}
	return outcomes, nil
}

// A tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(p []byte) (int, error) {
	const kept = 4096
	*t = append((*t)[max(len(*t)-kept, 0):], p...)
	return len(p), nil
}

// lastWords returns the end of a failed program's output, on one line.
func lastWords(output []byte, err error) string {
	const longest = 300
	words := strings.Join(strings.Fields(string(output)), " ")
	if len(words) > longest {
		words = "…" + strings.ToValidUTF8(words[len(words)-longest:], "")
	}
	if err != nil {
		words = strings.TrimSpace(fmt.Sprintf("%s (%v)", words, err))
	}
	return words
}
