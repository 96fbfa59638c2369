package main

import (
	"encoding/json"

	"autotam/translator"
	"autotam/translator/record"
)

// jsonFormat is the version of what -json prints.
const jsonFormat = 1

type jsonReport struct {
	Format      int                       `json:"format"`
	Protocol    string                    `json:"protocol"`
	Prover      string                    `json:"prover"`
	Lemmas      []jsonLemma               `json:"lemmas"`
	Nonces      []translator.NonceFinding `json:"nonces,omitempty"`
	Assumptions []translator.Assumption   `json:"assumptions,omitempty"`
}

type jsonLemma struct {
	record.Lemma
	Seconds float64           `json:"seconds"`
	Reason  string            `json:"reason,omitempty"`
	Attack  []translator.Step `json:"attack,omitempty"`
	Play    *translator.Play  `json:"play,omitempty"`
}

func (p *printer) json(report *translator.Report) error {
	out := jsonReport{Format: jsonFormat, Protocol: p.protocol.Name(), Prover: report.Prover,
		Nonces: report.Nonces, Assumptions: report.Assumptions}
	for _, r := range report.Results {
		out.Lemmas = append(out.Lemmas, jsonLemma{r.Lemma, float64(r.Time.Milliseconds()) / 1000, r.Reason, r.Attack, r.Play})
	}
	encoder := json.NewEncoder(p.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(out)
}
