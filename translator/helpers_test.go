package translator

import (
	"fmt"
	"testing"
	"testing/fstest"

	"autotam/protocols"
)

// shipped translates one of the embedded protocols.
func shipped(t testing.TB, name string) *Protocol {
	t.Helper()
	p, err := LoadFS(protocols.FS, name+"/"+name+".props")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// translateSources translates roles called A, B and so on, in a.at, b.at and so on.
func translateSources(lemmas string, roles ...string) (*Protocol, error) {
	files := fstest.MapFS{}
	for i, source := range roles {
		files[fmt.Sprintf("%c.at", 'a'+i)] = &fstest.MapFile{Data: []byte(source)}
		lemmas += fmt.Sprintf("\nrole %c '%c.at'", 'A'+i, 'a'+i)
	}
	files["test.props"] = &fstest.MapFile{Data: []byte(lemmas)}
	return LoadFS(files, "test.props")
}

func mustTranslate(t testing.TB, lemmas string, roles ...string) *Protocol {
	t.Helper()
	p, err := translateSources(lemmas, roles...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}
