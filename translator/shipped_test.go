package translator

import (
	"io/fs"
	"path"
	"strings"
	"testing"

	"autotam/protocols"
	"autotam/translator/record"
)

func TestShippedProofsAreCurrent(t *testing.T) {
	folders, err := fs.ReadDir(protocols.FS, ".")
	if err != nil || len(folders) == 0 {
		t.Fatalf("no protocols: %v", err)
	}
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			p := shipped(t, folder.Name())
			read := func(name string) []byte {
				data, err := protocols.FS.ReadFile(path.Join(folder.Name(), name))
				if err != nil {
					t.Fatalf("%v: run make prove", err)
				}
				return data
			}
			if strings.ReplaceAll(string(read(p.TheoryName())), "\r\n", "\n") != p.Theory() {
				t.Errorf("%s is stale: run make prove", p.TheoryName())
			}
			r, err := record.Parse(read(p.Name() + record.Suffix))
			if err != nil {
				t.Fatal(err)
			}
			if what := p.Stale(r); what != "" {
				t.Errorf("%s changed after the proof: run make prove", what)
			}
			for _, l := range r.Lemmas {
				if !l.AsExpected() {
					t.Errorf("%s is %s", l.Name, l.Verdict)
				}
			}
		})
	}
}

func TestStale(t *testing.T) {
	const role, lemma = "START {}\nTransition (START, DONE)\nDONE {}\n", "lemma l: reachable A(START, DONE)"
	p := mustTranslate(t, lemma, role)
	current := func() *record.Record {
		r := p.blankRecord()
		r.Lemmas = []record.Lemma{{Name: "l"}}
		return r
	}
	otherTheory := current()
	otherTheory.Theory.SHA256 = "0"
	for want, got := range map[string]string{
		"":               p.Stale(current()),
		"the roles":      mustTranslate(t, lemma, role+"// edited").Stale(current()),
		"the properties": mustTranslate(t, lemma+" // edited", role).Stale(current()),
		"the theory":     p.Stale(otherTheory),
		"the lemmas":     p.Stale(p.blankRecord()),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func BenchmarkTranslate(b *testing.B) {
	for b.Loop() {
		shipped(b, "wireguard-pq")
	}
}
