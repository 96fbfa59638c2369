package report

import (
	"os"
	"path/filepath"
	"testing"
)

func TestReplaceChangesOneSection(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	const head, tail = "text\n<!-- begin a -->\n", "<!-- end a -->\n<!-- begin b -->\nkept\n"
	if err := os.WriteFile(path, []byte(head+"old\n"+tail), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Replace(path, "a", Table([][]string{{"µs", ""}, {"1", "two"}})); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"b", "absent"} {
		if Replace(path, name, "new\n") == nil {
			t.Errorf("section %s has no end, yet was replaced", name)
		}
	}
	want := head + "| µs |     |\n|----|-----|\n| 1  | two |\n" + tail
	if got, _ := os.ReadFile(path); string(got) != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
