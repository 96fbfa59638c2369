package translator

import (
	"slices"

	"autotam/dsl/text"
	"autotam/translator/record"
)

// TheoryName returns the name of the file that holds the theory.
func (p *Protocol) TheoryName() string { return p.name + ".spthy" }

// blankRecord returns a record of the present files, with no results.
func (p *Protocol) blankRecord() *record.Record {
	r := &record.Record{Format: record.Format, Protocol: p.name, Properties: record.Digest(p.props...),
		Theory: record.Digest(&text.File{Name: p.TheoryName(), Text: p.Theory()})[0]}
	for _, role := range p.model.Roles {
		r.Roles = append(r.Roles, record.Role{Name: role.Name, Files: record.Digest(role.Program.Files...)})
	}
	return r
}

// Stale returns what differs between p and the files that r speaks of, or "".
func (p *Protocol) Stale(r *record.Record) string {
	now := p.blankRecord()
	switch {
	case !slices.EqualFunc(now.Roles, r.Roles, func(a, b record.Role) bool { return a.Name == b.Name && slices.Equal(a.Files, b.Files) }):
		return "the roles"
	case !slices.Equal(now.Properties, r.Properties):
		return "the properties"
	case now.Theory != r.Theory:
		return "the theory"
	case !slices.EqualFunc(p.Lemmas(), r.Lemmas, func(name string, l record.Lemma) bool { return name == l.Name }):
		return "the lemmas"
	}
	return ""
}
