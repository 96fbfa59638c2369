package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"autotam/translator"
	"autotam/translator/record"
)

// A printer writes results.
type printer struct {
	protocol *translator.Protocol
	stdout   io.Writer
	start    time.Time
	width    int // of the longest lemma name
}

func newPrinter(protocol *translator.Protocol, stdout io.Writer) *printer {
	p := &printer{protocol: protocol, stdout: stdout, start: time.Now()}
	for _, name := range protocol.Lemmas() {
		p.width = max(p.width, len(name))
	}
	return p
}

func (p *printer) finished(r translator.Result) {
	fmt.Fprintf(p.stdout, "%-*s  %-10s %5d steps %7.1f s%s\n", p.width, r.Name, r.Verdict, r.Steps, r.Time.Seconds(), expectation(r.Lemma))
	p.note(r.Reason)
	if r.Assumes != "" {
		p.note("assuming that " + r.Assumes)
	}
	p.attack(r.Attack, r.Play)
}

func expectation(l record.Lemma) string {
	switch {
	case !l.Fails:
		return ""
	case l.AsExpected():
		return "  as expected"
	}
	return "  but was expected to fail"
}

// note prints text, which may be empty, indented below the line that it explains.
func (p *printer) note(text string) {
	for line := range strings.Lines(text) {
		fmt.Fprintf(p.stdout, "    %s\n", strings.TrimSuffix(line, "\n"))
	}
}

func (p *printer) attack(steps []translator.Step, play *translator.Play) {
	for i, step := range steps {
		if step.Position != "" {
			step.Text += " (" + step.Position + ")"
		}
		fmt.Fprintf(p.stdout, "%5d. %s.\n", i+1, step.Text)
	}
	if play != nil {
		p.note(play.String())
	}
}

// summary prints what concerns all lemmas, and then counts the verdicts.
func (p *printer) summary(report *translator.Report) error {
	for _, finding := range report.Nonces {
		fmt.Fprintf(p.stdout, "nonces: %s\n", finding)
		p.note(finding.Reason)
		p.attack(finding.Attack, finding.Play)
	}
	for _, a := range report.Assumptions {
		fmt.Fprintf(p.stdout, "assumed: %s: %s\n", a.Position, a.Message)
	}
	_, err := fmt.Fprintf(p.stdout, "%s: %s in %.1f s, with %s\n", p.protocol.Name(), tally(report.Results), time.Since(p.start).Seconds(), report.Prover)
	return err
}

// tally returns, for example, "3 verified, 1 falsified".
func tally(results []translator.Result) string {
	counts := map[record.Verdict]int{}
	expected := 0
	for _, r := range results {
		if r.Fails && r.AsExpected() {
			expected++
		} else {
			counts[r.Verdict]++
		}
	}
	var parts []string
	for _, verdict := range []record.Verdict{record.Verified, record.Falsified, record.Refused, record.Vacuous, record.Unfinished} {
		if counts[verdict] > 0 {
			parts = append(parts, fmt.Sprint(counts[verdict], " ", verdict))
		}
	}
	if expected > 0 {
		parts = append(parts, fmt.Sprint(expected, " falsified as expected"))
	}
	return strings.Join(parts, ", ")
}
