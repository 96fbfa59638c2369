package symex_test

// These tests keep package symex free of knowledge about particular primitives. They
// read the builtin table, so a builtin that is added to it is tested with no change here.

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
	"autotam/symex"
)

// callOf writes a call of spec. An operand whose use is not in given is a constant.
func callOf(spec *builtin.Spec, given map[builtin.Use]string) string {
	var args, results []string
	for _, param := range spec.Params {
		arg, ok := given[param.Use]
		if !ok {
			arg = fmt.Sprintf("Constant(9, %d)", max(param.Size.Min, 1))
		}
		args = append(args, arg)
	}
	for i := range spec.Results {
		results = append(results, fmt.Sprint("r", i))
	}
	return fmt.Sprintf("%s = %s(%s)", strings.Join(results, ", "), spec.Name, strings.Join(args, ", "))
}

func sizeOf(spec *builtin.Spec, use builtin.Use) int { return spec.Operand(spec.Find(use)).Size.Min }

func requireOnly(t *testing.T, kind symex.Kind, r *symex.Report) {
	t.Helper()
	if len(r.Findings) != 1 || r.Findings[0].Kind != kind || r.Findings[0].Undecided {
		t.Errorf("want one %s, got:\n%s", kind, r)
	}
}

func TestEveryEncryptionIsCheckedForNonceReuse(t *testing.T) {
	const role = `
		START { Input {
			sock = Arg_Int()
			k = Arg_secret(%d)
		} }
		Transition (START, Ready)
		Ready { Input { p = UserRecv(100) } }
		Transition (Ready, Sent) { %s }
		Sent { Output { send(sock, r0) } }
		Transition (Sent, Ready)
	`
	for _, spec := range builtin.All() {
		if spec.Scheme != builtin.Encryption {
			continue
		}
		t.Run(spec.Name, func(t *testing.T) {
			withNonce := func(format string) *symex.Report {
				nonce := fmt.Sprintf(format, sizeOf(spec, builtin.Nonce))
				call := callOf(spec, map[builtin.Use]string{builtin.CipherKey: "k", builtin.Plaintext: "p", builtin.Nonce: nonce})
				return explore(t, fmt.Sprintf(role, sizeOf(spec, builtin.CipherKey), call))
			}
			requireOnly(t, symex.NonceReuse, withNonce("Constant(0, %d)"))
			requireClean(t, withNonce("GenSecret(%d)"))
		})
	}
}

func TestEveryKeyIsPrivate(t *testing.T) {
	const role = `
		START { Input { sock = Arg_Int() } }
		Transition (START, DONE) {
			spare, k = split(GenSecret(%d), 8)
			%s
		}
		DONE { Output { send(sock, %s) } }
	`
	const keys = builtin.CipherKey | builtin.PrivateKey
	for _, spec := range builtin.All() {
		if !spec.Takes(keys) {
			continue
		}
		t.Run(spec.Name, func(t *testing.T) {
			call := callOf(spec, map[builtin.Use]string{builtin.CipherKey: "k", builtin.PrivateKey: "k"})
			sending := func(name string) *symex.Report {
				return explore(t, fmt.Sprintf(role, 8+sizeOf(spec, keys), call, name))
			}
			requireOnly(t, symex.KeyLeak, sending("k"))
			requireClean(t, sending("spare"))
		})
	}
}

// opsByName reads the Go names of the builtins from the declaration of their constants.
func opsByName(t *testing.T) map[string]builtin.Op {
	file, err := parser.ParseFile(token.NewFileSet(), "../dsl/builtin/table.go", nil, 0)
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

func TestSourceNamesNoPrimitive(t *testing.T) {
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
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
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
	})
	if err != nil {
		t.Fatal(err)
	}
}
