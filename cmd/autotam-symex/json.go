package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"

	"autotam/dsl/diag"
	"autotam/dsl/text"
	"autotam/symex"
)

// formatVersion changes only if a field is removed or changes its meaning.
const formatVersion = 1

// A document is what -json prints.
type document struct {
	Version int        `json:"version"`
	Passed  bool       `json:"passed"`
	Strict  bool       `json:"strict"`
	Roles   []jsonRole `json:"roles"`
}

type jsonRole struct {
	File       string        `json:"file"`
	Passed     bool          `json:"passed"`
	Errors     int           `json:"errors"`
	Warnings   int           `json:"warnings"`
	Paths      int           `json:"paths"`
	Statements int           `json:"statements"`
	Covered    int           `json:"statements_covered"`
	Witnesses  int           `json:"witnesses_replayed"`
	Seconds    float64       `json:"seconds"`
	Findings   []jsonFinding `json:"findings"`
}

type jsonFinding struct {
	Severity  symex.Severity `json:"severity"`
	Kind      symex.Kind     `json:"kind"`
	Undecided bool           `json:"undecided"`
	place
	Message string      `json:"message"`
	Hint    string      `json:"hint"`
	Path    []jsonStep  `json:"path"`
	Witness []jsonValue `json:"witness"`
}

type place struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
}

type jsonStep struct {
	Action symex.Action `json:"action"`
	What   string       `json:"what"`
	place
	Length *int `json:"length,omitempty"`
}

type jsonValue struct {
	Name   string `json:"name"`
	Source string `json:"source"`
	place
	Length int    `json:"length"`
	Hex    string `json:"hex"`
}

// invalidRole is the kind of a finding that keeps a role from being loaded.
const invalidRole symex.Kind = "invalid-role"

func placeOf(pos text.Pos) place { return place{pos.File.Path, pos.Line, pos.Column} }

func newDocument(strict bool) *document {
	return &document{Version: formatVersion, Passed: true, Strict: strict}
}

func (d *document) add(result *result) {
	r := result.report
	if result.err != nil {
		r = &symex.Report{}
		list := diag.List{{Pos: text.Pos{File: &text.File{Path: result.path}}, Message: result.err.Error()}}
		errors.As(result.err, &list)
		for _, each := range list {
			r.Findings = append(r.Findings, symex.Finding{Kind: invalidRole, Pos: each.Pos, Message: each.Message, Hint: each.Hint})
		}
	}
	role := jsonRole{
		File: result.path, Passed: r.Passes(d.Strict), Errors: r.Count(symex.Error), Warnings: r.Count(symex.Warning),
		Paths: r.Paths, Statements: r.Statements, Covered: r.Covered, Witnesses: r.Witnesses,
		Seconds: r.Time.Seconds(), Findings: []jsonFinding{},
	}
	for _, f := range r.Findings {
		role.Findings = append(role.Findings, findingOf(f))
	}
	d.Passed = d.Passed && role.Passed
	d.Roles = append(d.Roles, role)
}

func findingOf(f symex.Finding) jsonFinding {
	j := jsonFinding{
		Severity: f.Kind.Severity(), Kind: f.Kind, Undecided: f.Undecided, place: placeOf(f.Pos),
		Message: f.Message, Hint: f.Hint, Path: []jsonStep{}, Witness: []jsonValue{},
	}
	for _, s := range f.Path {
		step := jsonStep{Action: s.Action, What: s.What, place: placeOf(s.Pos)}
		if s.Bytes != nil {
			step.Length = new(len(s.Bytes))
		}
		j.Path = append(j.Path, step)
	}
	for _, v := range f.Witness {
		j.Witness = append(j.Witness, jsonValue{v.Name, v.Source, placeOf(v.Pos), len(v.Bytes), hex.EncodeToString(v.Bytes)})
	}
	return j
}

func (d *document) write(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(d)
}
