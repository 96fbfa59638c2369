package record_test

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"autotam/dsl"
	"autotam/dsl/ir"
	"autotam/translator/record"
)

func role(t *testing.T, name, included string) *ir.Program {
	t.Helper()
	prog, err := dsl.LoadFS(fstest.MapFS{
		name:       {Data: []byte("Include 'steps.at'\nSTART {}\nTransition (START, DONE)\nDONE {}\n")},
		"steps.at": {Data: []byte(included)},
	}, name)
	if err != nil {
		t.Fatal(err)
	}
	return prog
}

func stored(verdict record.Verdict, roles ...*ir.Program) *fstest.MapFile {
	r := record.Record{Format: record.Format, Lemmas: []record.Lemma{{Name: "l", Verdict: verdict}}}
	for _, prog := range roles {
		r.Roles = append(r.Roles, record.Role{Files: record.Digest(prog.Files...)})
	}
	return &fstest.MapFile{Data: r.Bytes()}
}

func TestFind(t *testing.T) {
	a := role(t, "a.at", "// 1\n")
	b := role(t, "b.at", "// 1\n")
	c := role(t, "c.at", "// 1\n")
	d := role(t, "d.at", "// 1\n")
	records := fstest.MapFS{
		"bad/bad" + record.Suffix: {Data: []byte("{")},
		"ab/ab" + record.Suffix:   stored(record.Verified, a, b),
		"c/c" + record.Suffix:     stored(record.Verified, c),
		"d/d" + record.Suffix:     stored(record.Vacuous, d),
	}
	for name, test := range map[string]struct {
		roles []*ir.Program
		want  bool
	}{
		"the proved pair":           {[]*ir.Program{b, a}, true},
		"other line ends":           {[]*ir.Program{role(t, "a.at", "// 1\r\n")}, true},
		"an edit in an include":     {[]*ir.Program{role(t, "a.at", "// 2\n"), b}, false},
		"roles proved apart":        {[]*ir.Program{a, c}, false},
		"a lemma that isn't proved": {[]*ir.Program{d}, false},
		"no role":                   {nil, false},
	} {
		if got := record.Find(records, test.roles...) != nil; got != test.want {
			t.Errorf("%s: found = %v, want %v", name, got, test.want)
		}
	}
}

func TestParseRefusesAnotherFormat(t *testing.T) {
	if _, err := record.Parse([]byte(`{"format": 2, "lemmas": {}}`)); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

// The file is a record as the first release wrote it.
func TestAnEarlierRecordIsReadWhole(t *testing.T) {
	data, err := os.ReadFile("testdata/format1" + record.Suffix)
	if err != nil {
		t.Fatal(err)
	}
	r, err := record.Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	want := strings.ReplaceAll(string(data), "\r\n", "\n")
	if got := string(r.Bytes()); got != want || !r.AllVerified() {
		t.Errorf("it was read as:\n%s", got)
	}
}
