package main

import (
	"encoding/json"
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
	if r.Reason != "" {
		fmt.Fprintf(p.stdout, "    %s\n", r.Reason)
	}
	for i, step := range r.Attack {
		if step.Position != "" {
			step.Text += " (" + step.Position + ")"
		}
		fmt.Fprintf(p.stdout, "%5d. %s.\n", i+1, step.Text)
	}
}

func (p *printer) summary(report *translator.Report) error {
	counts := map[record.Verdict]int{}
	for _, r := range report.Results {
		counts[r.Verdict]++
	}
	var parts []string
	for _, verdict := range []record.Verdict{record.Verified, record.Falsified, record.Vacuous, record.Unfinished} {
		if counts[verdict] > 0 {
			parts = append(parts, fmt.Sprint(counts[verdict], " ", verdict))
		}
	}
	_, err := fmt.Fprintf(p.stdout, "%s: %s in %.1f s, with %s\n", p.protocol.Name(), strings.Join(parts, ", "), time.Since(p.start).Seconds(), report.Prover)
	return err
}

// jsonFormat is the version of what -json prints.
const jsonFormat = 1

type jsonReport struct {
	Format   int         `json:"format"`
	Protocol string      `json:"protocol"`
	Prover   string      `json:"prover"`
	Lemmas   []jsonLemma `json:"lemmas"`
}

type jsonLemma struct {
	record.Lemma
	Seconds float64           `json:"seconds"`
	Reason  string            `json:"reason,omitempty"`
	Attack  []translator.Step `json:"attack,omitempty"`
}

func (p *printer) json(report *translator.Report) error {
	out := jsonReport{Format: jsonFormat, Protocol: p.protocol.Name(), Prover: report.Prover}
	for _, r := range report.Results {
		out.Lemmas = append(out.Lemmas, jsonLemma{r.Lemma, float64(r.Time.Milliseconds()) / 1000, r.Reason, r.Attack})
	}
	encoder := json.NewEncoder(p.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(out)
}
