package translator

import (
	"path/filepath"
	"regexp"
	"testing"
	"testing/fstest"

	"github.com/rogpeppe/go-internal/txtar"

	"autotam/translator/record"
)

// The reasons for which two of the cases are refused.
const (
	bothDirections = `^a key is used twice with one nonce, by Client at steps.at:3 \(called at steps.at:12\) and by Server at steps.at:3`
	htobeKeys      = `^client.at:20: this value and the one at server.at:11:\d+ are one term, but may differ in bytes`
)

// loadCase translates an archive in testdata/cases. Each is a protocol on which a model of
// free functions gives a wrong verdict, and says why in its first line.
func loadCase(t *testing.T, name string) *Protocol {
	t.Helper()
	archive, err := txtar.ParseFile(filepath.Join("testdata", "cases", name+".txtar"))
	if err != nil {
		t.Fatal(err)
	}
	files := fstest.MapFS{}
	for _, f := range archive.Files {
		files[f.Name] = &fstest.MapFile{Data: f.Data}
	}
	p, err := LoadFS(files, "case.props")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// wantResult checks a verdict, and a pattern for its reason.
func wantResult(t *testing.T, r Result, verdict record.Verdict, reason string) {
	t.Helper()
	if r.Verdict != verdict || !regexp.MustCompile(reason).MatchString(r.Reason) {
		t.Errorf("%s is %s: %s\nwant %s: %s\n%s", r.Name, r.Verdict, r.Reason, verdict, reason, storyText(r.Attack))
	}
}
