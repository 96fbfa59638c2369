package need

import (
	"go/scanner"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A skip that goes round this package would pass in CI unseen.
func TestEverySkipComesThroughThisPackage(t *testing.T) {
	const root = "../.."
	files := 0
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case filepath.Ext(path) != ".go" || path == filepath.Join(root, "internal/need/need.go"):
			return nil
		}
		files++
		source, err := os.ReadFile(path)
		for _, place := range directSkips(path, source) {
			t.Errorf("%s: call need.Program, need.Skip or need.Unsupported", place)
		}
		return err
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

func TestDirectSkipsAreFound(t *testing.T) {
	const source = "t.Skip(why)\nneed.Skip(t, why)\nb.t.SkipNow()\n// t.Skip(why)\nreturn fs.SkipDir\nf.Skipf(why)"
	got := directSkips("a.go", []byte(source))
	if !slices.Equal(got, []string{"a.go:1:7", "a.go:3:12", "a.go:6:8"}) {
		t.Errorf("found %v", got)
	}
}

// directSkips returns the places where source calls a Skip method.
func directSkips(path string, source []byte) []string {
	file := token.NewFileSet().AddFile(path, -1, len(source))
	var words scanner.Scanner
	words.Init(file, source, nil, 0)
	var places []string
	var receiver, dot, method string
	for {
		at, kind, text := words.Scan()
		if kind == token.EOF {
			return places
		}
		if kind == token.LPAREN && receiver != "need" && dot == "." && slices.Contains([]string{"Skip", "Skipf", "SkipNow"}, method) {
			places = append(places, file.Position(at).String())
		}
		receiver = dot
		dot = method
		method = text
		if kind == token.PERIOD {
			method = "."
		}
	}
}
