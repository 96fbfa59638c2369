package check_test

import (
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"autotam/dsl/diag"
	"autotam/dsl/internal/check"
)

func diagnostics(t testing.TB, fsys fs.FS, role string) diag.List {
	t.Helper()
	prog, err := check.Role(role, fsys.Open)
	list, _ := errors.AsType[diag.List](err)
	if (prog == nil) == (len(list) == 0) {
		t.Fatalf("got the program %v and the error %v", prog, err)
	}
	return list
}

// A mark is a comment at the end of a line that must have an error:
//
//	// ERROR `part of the message` HINT `part of the hint` AT `text under the caret`
//
// HINT and AT are optional, and a line may have several marks.
var markPattern = regexp.MustCompile("ERROR `([^`]+)`(?: HINT `([^`]+)`)?(?: AT `([^`]+)`)?")

type mark struct {
	file              string
	line              int
	message, hint, at string
}

func (m mark) matches(d diag.Diagnostic) bool {
	line := []rune(d.Pos.File.Line(d.Pos.Line))
	return d.Pos.File.Path == m.file && d.Pos.Line == m.line && strings.Contains(d.Message, m.message) &&
		strings.Contains(d.Hint, m.hint) && strings.HasPrefix(string(line[d.Pos.Column-1:]), m.at)
}

// marksOf reads the marks of a role, and of the files in lib that start with its name.
func marksOf(t *testing.T, fsys fs.FS, role string) []mark {
	var marks []mark
	files, _ := fs.Glob(fsys, "lib/"+strings.TrimSuffix(role, ".at")+"*")
	for _, file := range append(files, role) {
		data, err := fs.ReadFile(fsys, file)
		if err != nil {
			t.Fatal(err)
		}
		for i, line := range strings.Split(string(data), "\n") {
			for _, m := range markPattern.FindAllStringSubmatch(line, -1) {
				marks = append(marks, mark{file, i + 1, m[1], m[2], m[3]})
			}
		}
	}
	return marks
}

// TestMarkedErrors checks each role in testdata once. It must give exactly the
// marked errors.
func TestMarkedErrors(t *testing.T) {
	fsys := os.DirFS("testdata")
	roles, _ := fs.Glob(fsys, "*.at")
	for _, role := range roles {
		t.Run(role, func(t *testing.T) {
			marks := marksOf(t, fsys, role)
			if len(marks) == 0 != strings.HasPrefix(role, "valid") {
				t.Errorf("it has %d marks", len(marks))
			}
			for _, d := range diagnostics(t, fsys, role) {
				if i := slices.IndexFunc(marks, func(m mark) bool { return m.matches(d) }); i >= 0 {
					marks = slices.Delete(marks, i, i+1)
				} else {
					t.Errorf("unexpected:\n%s", d)
				}
			}
			for _, m := range marks {
				t.Errorf("%s:%d: missing: %s", m.file, m.line, m.message)
			}
		})
	}
}

// TestLimitsAndEveryWording fails if a file of errors has a text that neither the limits
// nor the roles in testdata bring out.
func TestLimitsAndEveryWording(t *testing.T) {
	fsys := os.DirFS("testdata")
	roles, _ := fs.Glob(fsys, "*.at")
	all := checkLimits(t)
	for _, role := range append(roles, "missing.at") {
		all = append(all, diagnostics(t, fsys, role)...)
	}
	checkWording(t, "errors.go", all)
	checkWording(t, "schema_errors.go", all)
}

func checkWording(t *testing.T, source string, all diag.List) {
	file, err := parser.ParseFile(token.NewFileSet(), source, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	verb := regexp.MustCompile(`%[sdv]`)
	for node := range ast.Preorder(file) {
		literal, ok := node.(*ast.BasicLit)
		if !ok || !strings.Contains(literal.Value, " ") {
			continue
		}
		wording, _ := strconv.Unquote(literal.Value)
		pattern := regexp.MustCompile(verb.ReplaceAllString(regexp.QuoteMeta(wording), ".*"))
		if !slices.ContainsFunc(all, func(d diag.Diagnostic) bool { return pattern.MatchString(d.Message + "\n" + d.Hint) }) {
			t.Errorf("no test brings out %q", wording)
		}
	}
}
