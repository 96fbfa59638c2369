package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"autotam/translator"
	"autotam/translator/record"
)

// A printer writes results to stdout, and progress to stderr.
type printer struct {
	protocol       *translator.Protocol
	stdout, stderr io.Writer
	start          time.Time
	width          int // of the longest lemma name
}

func newPrinter(protocol *translator.Protocol, stdout, stderr io.Writer) *printer {
	p := &printer{protocol: protocol, stdout: stdout, stderr: stderr, start: time.Now()}
	for _, name := range protocol.Lemmas() {
		p.width = max(p.width, len(name))
	}
	return p
}

func (p *printer) started(lemma string) { fmt.Fprintf(p.stderr, "proving %s ...\n", lemma) }

func (p *printer) finished(r translator.Result) {
	fmt.Fprintf(p.stdout, "%-*s  %-10s %5d steps %7.1f s\n", p.width, r.Name, r.Verdict, r.Steps, r.Time.Seconds())
	p.note(r.Reason)
	if r.Assumes != "" {
		p.note("assuming that " + r.Assumes)
	}
	p.attack(r.Attack, r.Play)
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
	for _, r := range results {
		counts[r.Verdict]++
	}
	var parts []string
	for _, verdict := range []record.Verdict{record.Verified, record.Falsified, record.Refused, record.Vacuous, record.Unfinished} {
		if counts[verdict] > 0 {
			parts = append(parts, fmt.Sprint(counts[verdict], " ", verdict))
		}
	}
	return strings.Join(parts, ", ")
}
