package format_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/format"
	"autotam/dsl/syntax"
	"autotam/dsl/text"
	"autotam/protocols"
)

func read(t testing.TB, fsys fs.FS, path string) string {
	t.Helper()
	data, err := fs.ReadFile(fsys, path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestMessyBecomesTidy(t *testing.T) {
	messy, tidy := read(t, os.DirFS("testdata"), "messy.at"), read(t, os.DirFS("testdata"), "tidy.at")
	for _, source := range []string{messy, tidy, "\uFEFF" + strings.ReplaceAll(tidy, "\n", "\r\n")} {
		got, changed, err := format.Read("role.at", strings.NewReader(source))
		if got != tidy || changed != (source != tidy) || err != nil {
			t.Errorf("changed is %v, the error %v, and the result:\n%s", changed, err, got)
		}
	}
}

func TestShippedRolesAreCanonical(t *testing.T) {
	paths, _ := fs.Glob(protocols.FS, "*/*.at")
	if len(paths) == 0 {
		t.Fatal("no roles are embedded")
	}
	for _, path := range paths {
		if _, changed, err := format.Read(path, strings.NewReader(read(t, protocols.FS, path))); changed || err != nil {
			t.Errorf("run autotam fmt -w protocols/%s (error: %v)", path, err)
		}
	}
}

func TestWhatCannotBeReadIsRefused(t *testing.T) {
	for source, want := range map[string]string{
		"START {":                    "role.at:1:1: state START is not closed",
		"// caf\xe9":                 "role.at: line 1 is not UTF-8",
		strings.Repeat(" ", 1<<20+1): "role.at: the file is larger than 1 MB",
	} {
		if _, _, err := format.Read("role.at", strings.NewReader(source)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

var tokenPattern = regexp.MustCompile(`'[^'\n]*'|//.*|[\pL\p{Nd}_]+|[-(){},=>]`)

// substance returns the tokens of a file but for empty braces, and its comments.
func substance(source string) (tokens string, comments []string) {
	decoded, _ := text.Decode([]byte(source))
	tree, _ := syntax.Parse(&text.File{Text: decoded})
	for _, c := range tree.Comments {
		comments = append(comments, c.Text)
	}
	words := slices.DeleteFunc(tokenPattern.FindAllString(decoded, -1), func(w string) bool { return strings.HasPrefix(w, "//") })
	return strings.ReplaceAll(strings.Join(words, " "), ") { }", ")"), comments
}

// FuzzFormat checks that formatting loses nothing, and that a second pass changes nothing.
func FuzzFormat(f *testing.F) {
	seeds, _ := filepath.Glob("../internal/check/testdata/*.at")
	for _, path := range append(seeds, "testdata/messy.at") {
		f.Add(read(f, os.DirFS(filepath.Dir(path)), filepath.Base(path)))
	}
	f.Fuzz(func(t *testing.T, source string) {
		once, _, err := format.Read("role.at", strings.NewReader(source))
		if err != nil {
			return
		}
		if twice, changed, err := format.Read("role.at", strings.NewReader(once)); changed || err != nil {
			t.Fatalf("the first pass gives\n%s\nand the second (error: %v)\n%s", once, err, twice)
		}
		tokens, comments := substance(source)
		if newTokens, newComments := substance(once); newTokens != tokens || !slices.Equal(newComments, comments) {
			t.Fatalf("something was lost in\n%s", once)
		}
	})
}
