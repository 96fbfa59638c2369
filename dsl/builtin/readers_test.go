package builtin_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"autotam/dsl/builtin"
)

// opsByName reads the Go names of the builtins from the declaration of their constants.
func opsByName(t *testing.T) map[string]builtin.Op {
	file, err := parser.ParseFile(token.NewFileSet(), "table.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	ops := map[string]builtin.Op{}
	for _, decl := range file.Decls {
		constants, ok := decl.(*ast.GenDecl)
		if !ok || constants.Tok != token.CONST || len(ops) > 0 {
			continue
		}
		for i, spec := range constants.Specs {
			ops[spec.(*ast.ValueSpec).Names[0].Name] = builtin.Op(i)
		}
	}
	if len(ops) != len(builtin.All()) {
		t.Fatalf("found the names of %d builtins, but there are %d", len(ops), len(builtin.All()))
	}
	return ops
}

// isKnownByTraits reports whether a builtin is cryptographic, or a source of arguments, inputs or secrets.
func isKnownByTraits(spec *builtin.Spec) bool {
	makesSecret := func(result builtin.Param) bool {
		return result.Origin == builtin.Random || result.Origin == builtin.HostSecret
	}
	return spec.Crypto || spec.Class == builtin.Argument || spec.Class == builtin.Receive || slices.ContainsFunc(spec.Results, makesSecret)
}

// A list of primitives in a tool would lack the next one that is added to the table.
func TestToolsNameNoPrimitive(t *testing.T) {
	ops := opsByName(t)
	files := token.NewFileSet()
	check := func(node ast.Node) {
		selector, ok := node.(*ast.SelectorExpr)
		if !ok || fmt.Sprint(selector.X) != "builtin" {
			return
		}
		if op, ok := ops[selector.Sel.Name]; ok && isKnownByTraits(op.Spec()) {
			t.Errorf("%s names %s; read its traits instead", files.Position(selector.Pos()), op)
		}
	}
	forTests := []string{"adversary", "conform", "protogen", "soundness"}
	visit := func(path string, entry fs.DirEntry, err error) error {
		if err == nil && slices.Contains(forTests, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, 0)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			check(node)
		}
		return nil
	}
	for _, tool := range []string{"../../symex", "../../translator"} {
		if err := filepath.WalkDir(tool, visit); err != nil {
			t.Fatal(err)
		}
	}
}
