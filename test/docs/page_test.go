// Package docs_test runs the manual.
//
// A page is a script, read from top to bottom in an empty folder. What a fenced
// block does depends on the words after its opening fence:
//
//	at             must parse, and be in the canonical form
//	at file=NAME   is also written to NAME, as is any other block with file=
//	diff file=NAME is applied to NAME
//	console        is run: each line after "$ " by sh, and the lines after it must be
//	               its output, with "..." for anything and a last "^C" to interrupt it
//	console prover is run only with the build tag prover
//
// A command with -listen runs as in a second terminal, on a free port that stands
// in for port 9000, while the next command runs.
package docs_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
	"autotam/dsl/format"
)

const root = "../.."

// A block is one fenced block of a page.
type block struct {
	place string // the page and the line
	words []string
	text  string
}

func (b block) is(word string) bool { return slices.Contains(b.words, word) }

func (b block) file() string {
	for _, word := range b.words {
		if name, ok := strings.CutPrefix(word, "file="); ok {
			return name
		}
	}
	return ""
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func writeFile(t *testing.T, content string, path ...string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(path...), []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}

func blocks(t *testing.T, page string) []block {
	var all []block
	inside := false
	for i, line := range strings.Split(readFile(t, root, "docs", page), "\n") {
		info, fence := strings.CutPrefix(line, "```")
		switch {
		case fence && !inside:
			all = append(all, block{place: fmt.Sprintf("docs/%s:%d", page, i+1), words: strings.Fields(info)})
		case inside && !fence:
			all[len(all)-1].text += line + "\n"
		}
		inside = inside != fence
	}
	return all
}

// play runs a page.
func play(t *testing.T, page string) {
	t.Parallel()
	sh := newShell(t)
	for _, b := range blocks(t, page) {
		if b.is("at") {
			if formatted, changed, err := format.Read(b.place, strings.NewReader(b.text)); changed || err != nil {
				t.Errorf("%s: the error is %v, and the canonical form:\n%s", b.place, err, formatted)
			}
		}
		switch {
		case b.is("diff"):
			writeFile(t, patch(t, readFile(t, sh.dir, b.file()), b), sh.dir, b.file())
		case b.file() != "":
			writeFile(t, b.text, sh.dir, b.file())
		case b.is("console") && (withProver || !b.is("prover")):
			sh.transcript(b)
		}
	}
	if sh.commands == 0 || sh.listener != nil {
		t.Errorf("%s has no command, or ends with one that listens", page)
	}
}

// patch applies a diff of one hunk without a header.
func patch(t *testing.T, content string, diff block) string {
	var before, after string
	for line := range strings.Lines(diff.text) {
		mark, rest := line[0], cmp.Or(line[1:], "\n")
		if mark != '+' {
			before += rest
		}
		if mark != '-' {
			after += rest
		}
	}
	if n := strings.Count(content, before); n != 1 {
		t.Fatalf("%s: the diff fits in %d places", diff.place, n)
	}
	return strings.Replace(content, before, after, 1)
}

func TestLanguagePage(t *testing.T)   { play(t, "language.md") }
func TestCommandPage(t *testing.T)    { play(t, "autotam.md") }
func TestParametersPage(t *testing.T) { play(t, "parameters.md") }
func TestNoisePage(t *testing.T)      { play(t, "noise.md") }
func TestWireGuardPage(t *testing.T)  { play(t, "wireguard.md") }
func TestTutorial(t *testing.T)       { play(t, "tutorial.md") }

func TestLanguagePageHasEveryBuiltin(t *testing.T) {
	page := readFile(t, root, "docs", "language.md")
	for _, name := range builtin.Names() {
		if !regexp.MustCompile("(?m)^\\| `[^|]*\\b" + name + `\(`).MatchString(page) {
			t.Errorf("no table in docs/language.md has a row for %s", name)
		}
	}
}
