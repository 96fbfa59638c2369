// Package record reads and writes proof records, and tells whether loaded roles
// are the ones that a record speaks of. It links nothing of the translator.
package record

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"

	"autotam/dsl/ir"
	"autotam/dsl/text"
)

const (
	// Format is the version of the stored form.
	Format = 1
	// Suffix ends the name of a record's file.
	Suffix = ".proof.json"
)

// A Verdict is what a run of the prover says of one lemma.
type Verdict string

// The verdicts.
const (
	Verified   Verdict = "verified"
	Falsified  Verdict = "falsified"
	Vacuous    Verdict = "vacuous"    // it holds only because its event cannot happen with nothing leaked
	Unfinished Verdict = "unfinished" // the prover gave no answer
	Refused    Verdict = "refused"    // the prover found no attack, but its model may lack runs of the roles
)

// A Record says what one run of the prover found, and for which files.
type Record struct {
	Format     int     `json:"format"`
	Protocol   string  `json:"protocol"`
	Prover     string  `json:"prover"`
	Theory     File    `json:"theory"`
	Properties []File  `json:"properties"`
	Roles      []Role  `json:"roles"`
	Lemmas     []Lemma `json:"lemmas"`
}

// A File is the digest of one text.
type File struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256"`
}

// A Role lists a role's own file and then those that it includes.
type Role struct {
	Name  string `json:"name"`
	Files []File `json:"files"`
}

// A Lemma is one result.
type Lemma struct {
	Name    string  `json:"name"`
	Verdict Verdict `json:"verdict"`
	Steps   int     `json:"steps"`
	// Fails means that the property file expects it to be falsified.
	Fails bool `json:"expected_to_fail,omitempty"`
	// Assumes says what a verified lemma rests on that could not be checked.
	Assumes string `json:"assumes,omitempty"`
}

// AsExpected reports whether l is verified, or falsified if it is expected to fail.
func (l Lemma) AsExpected() bool {
	return l.Verdict == Verified && !l.Fails || l.Verdict == Falsified && l.Fails
}

// Digest returns the digests of files. Texts are taken as decoded, so a file's
// encoding and line ends do not count.
func Digest(files ...*text.File) []File {
	digests := make([]File, len(files))
	for i, f := range files {
		sum := sha256.Sum256([]byte(f.Text))
		digests[i] = File{f.Name, hex.EncodeToString(sum[:])}
	}
	return digests
}

// Parse reads a stored record.
func Parse(data []byte) (*Record, error) {
	// The format is read first, since in another one any field may have another type.
	var header struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &header); err != nil {
		return nil, fmt.Errorf("not a proof record: %w", err)
	}
	if header.Format != Format {
		return nil, fmt.Errorf("the proof record has format %d, and this version reads format %d", header.Format, Format)
	}
	var r Record
	if err := json.Unmarshal(data, &r); err != nil {
		return nil, fmt.Errorf("not a proof record: %w", err)
	}
	return &r, nil
}

// Bytes returns the stored form of r.
func (r *Record) Bytes() []byte {
	data, _ := json.MarshalIndent(r, "", "  ") // strings and integers always marshal
	return append(data, '\n')
}

// AllVerified reports whether r has lemmas, and all are verified.
func (r *Record) AllVerified() bool {
	return len(r.Lemmas) > 0 && !slices.ContainsFunc(r.Lemmas, func(l Lemma) bool { return l.Verdict != Verified })
}

// Covers reports whether each of roles is, file for file, a role of r.
func (r *Record) Covers(roles ...*ir.Program) bool {
	for _, prog := range roles {
		files := Digest(prog.Files...)
		if !slices.ContainsFunc(r.Roles, func(role Role) bool { return slices.Equal(role.Files, files) }) {
			return false
		}
	}
	return len(roles) > 0
}

// Find returns a record in a folder of fsys that covers all of roles together and
// whose lemmas are all verified, or nil. It does not ask which lemmas those are, as
// autotamd does before it calls roles proved.
func Find(fsys fs.FS, roles ...*ir.Program) *Record {
	paths, _ := fs.Glob(fsys, "*/*"+Suffix) // the pattern is well-formed
	for _, path := range paths {
		data, err := fs.ReadFile(fsys, path)
		if err != nil {
			continue
		}
		if r, err := Parse(data); err == nil && r.AllVerified() && r.Covers(roles...) {
			return r
		}
	}
	return nil
}
