package docs_test

import (
	"regexp"
	"strings"
	"testing"
)

// An excerpt is a fenced block whose first line is a comment that names a file of protocols/wireguard.
var excerptPattern = regexp.MustCompile("(?s)```\\w*\n// (\\S+)\n(.*?)```")

func TestTheREADMEQuotesRealFiles(t *testing.T) {
	excerpts := excerptPattern.FindAllStringSubmatch(readFile(t, root, "README.md"), -1)
	if len(excerpts) != 2 {
		t.Errorf("want a role and a lemma, got %d excerpts", len(excerpts))
	}
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, excerpt := range excerpts {
		if !strings.Contains(words(readFile(t, root, "protocols", "wireguard", excerpt[1])), words(excerpt[2])) {
			t.Errorf("%s does not hold:\n%s", excerpt[1], excerpt[2])
		}
	}
}
