package api

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

const sample = `package p

type Kind uint8

const (
	First Kind = iota
	Second
)

var Default *Options

type Options struct {
	Name  string
	Inner hidden
}

type hidden struct{ Depth int }

func (o Options) Valid() bool { return true }
func (o *Options) Reset()     {}

type Host interface{ Send(data []byte) }

func Run(kind Kind, names ...string) error { return nil }
`

func compile(t *testing.T, source string) []*types.Package {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "p.go", source, 0)
	must(t, err)
	pkg, err := new(types.Config).Check(module+"/p", files, []*ast.File{file}, nil)
	must(t, err)
	return []*types.Package{pkg}
}

func TestWhichChangesBreakAProgram(t *testing.T) {
	released := list(compile(t, sample), nil)
	for _, c := range []struct{ name, old, new, broken string }{
		{"a new function", "func Run", "func Stop() {}\nfunc Run", ""},
		{"a new field", "Name  string", "Name, Other string", ""},
		{"a new last constant", "Second", "Second\nThird", ""},
		{"a renamed parameter", "names ...", "files ...", ""},
		{"a method moved to the value", "(o *Options)", "(o Options)", ""},
		{"a renamed type with an alias", "type Kind uint8", "type Sort uint8\ntype Kind = Sort", ""},

		{"a renamed function", "func Run", "func Start", "p.Run func"},
		{"a renamed type", "type Host", "type Peer", "p.Host type"},
		{"a renamed field", "Name ", "Title ", "p.Options field Name"},
		{"a removed variable", "var Default *Options", "", "p.Default var"},
		{"a new parameter", "kind Kind,", "kind Kind, n int,", "p.Run func"},
		{"a slice for a variadic parameter", "...string", "[]string", "p.Run func"},
		{"a constant with another value", "Second", "Between\nSecond", "p.Second const p.Kind = 1"},
		{"another underlying type", "Kind uint8", "Kind uint16", "p.Kind type uint8"},
		{"a method moved to the pointer", "(o Options)", "(o *Options)", "p.Options method Valid"},
		{"a new method of an interface", "[]byte)", "[]byte); Close()", "p.Host type interface"},
		{"a field that cannot be compared", "Name  string", "Name string\nlist []int", "p.Options comparable"},
		{"a field of a type that cannot be named", "Depth int", "Depth uint", "p.hidden field Depth"},
	} {
		changed := strings.Replace(sample, c.old, c.new, 1)
		got := strings.Join(broken(released, compile(t, changed)), "\n")
		if changed == sample || (got == "") != (c.broken == "") || !strings.Contains(got, c.broken) {
			t.Errorf("%s breaks %q, want %q", c.name, got, c.broken)
		}
	}
}
