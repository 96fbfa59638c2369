package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// TestPage runs the example of the manual. In its output, "..." stands for anything.
func TestPage(t *testing.T) {
	page, err := os.ReadFile("../../docs/symex.md")
	if err != nil {
		t.Fatal(err)
	}
	example := regexp.MustCompile("(?s)```at file=(\\S+)\n(.*?)```.*?```console\n\\$ " + command + " (.*?)\n(.*?)```").FindStringSubmatch(string(page))
	if example == nil {
		t.Fatal("the page has no role that is followed by a run")
	}
	t.Chdir(t.TempDir())
	write(t, example[1], example[2])
	var output strings.Builder
	run(strings.Fields(example[3]), &output, &output)
	want := strings.ReplaceAll(regexp.QuoteMeta(example[4]), regexp.QuoteMeta("..."), ".*")
	if !regexp.MustCompile("^" + want + "$").MatchString(output.String()) {
		t.Errorf("the page shows:\n%s\nbut the command prints:\n%s", example[4], &output)
	}
}
