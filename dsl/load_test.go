package dsl_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"autotam/dsl"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/protocols"
)

// listing shows all that a back end sees of a statement but its column.
func listing(prog *ir.Program) string {
	var b strings.Builder
	for _, s := range prog.Stmts {
		fmt.Fprintln(&b, s.Pos.Short(), s.Op, s.Ints, string(s.Bytes), s.Slot, s.Cause)
		for _, v := range slices.Concat(s.In, s.Out) {
			fmt.Fprintln(&b, "\t", v.Var.Name, v.Size)
		}
	}
	return b.String()
}

func TestRolesReadTheSameHoweverTheyAreSaved(t *testing.T) {
	clean, err := dsl.LoadFS(protocols.FS, "wireguard/wg_responder.at")
	if err != nil {
		t.Fatal(err)
	}
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	for name, save := range map[string]func(string) string{
		"BOM":               func(s string) string { return "\uFEFF" + s },
		"CRLF":              crlf,
		"tabs":              strings.NewReplacer("    ", "\t", ", ", ",\t", "\n", "\t\n").Replace,
		"no-break spaces":   strings.NewReplacer("    ", "\u00a0").Replace,
		"no final line end": strings.TrimSpace,
		"UTF-16": func(s string) string {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf(s))
			return wide
		},
	} {
		dir := t.TempDir()
		for _, file := range clean.Files {
			if err := os.WriteFile(filepath.Join(dir, file.Name), []byte(save(file.Text)), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if prog, err := dsl.Load(filepath.Join(dir, clean.Name())); err != nil || listing(prog) != listing(clean) {
			t.Errorf("with %s, the role differs: %v", name, err)
		}
	}
}

func TestDiagnosticsShowTheLineAndNoKey(t *testing.T) {
	for source, want := range map[string]string{
		"START { Output {\r\n\té = Pad61('\x1b')\r\n} }": `role.at:2:6: Pad61 is not a builtin or a function
    2 | 	é = Pad61('` + "\uFFFD" + `')
      | 	    ^
      hint: did you mean Pad16?`,

		"yAnz5TF+lXXJte14tji3zlMNq+hd2rYUIgJBgB3fBmk=": `role.at:1:1: expected a state or a transition, found a word
    1 | *******************************************=
      | ^
      hint: write Name { … } or Transition (From, To) { … }`,

		"START { Output { Ret(deadbeef00112233445566778899aabb) } }": `role.at:1:22: ******************************** is never assigned
    1 | START { Output { Ret(********************************) } }
      |                      ^
      hint: assign it before it is read`,

		"// caf\xe9": "role.at: line 1 is not UTF-8 or UTF-16 text; save the file as UTF-8",

		"START {}" + strings.Repeat(" ", 500) + "?": "role.at:1:509: expected a state or a transition, found \"?\"\n    1 | " +
			strings.Repeat(" ", 80) + "?\n      | " + strings.Repeat(" ", 80) + "^\n      hint: write Name { … } or Transition (From, To) { … }",
	} {
		if _, err := dsltest.Load(source); err == nil || err.Error() != want {
			t.Errorf("got\n%v\nwant\n%s", err, want)
		}
	}
}
