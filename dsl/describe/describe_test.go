package describe_test

import (
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"autotam/dsl/describe"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
)

// The archive holds a role, and then what each function makes of it.
func TestDescriptions(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/role.txtar")
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{}
	for _, f := range archive.Files {
		files[f.Name] = string(f.Data)
	}
	prog := dsltest.MustLoad(t, files["role.at"])
	for name, write := range map[string]func(*ir.Program) string{
		"mermaid":  describe.Mermaid,
		"dot":      describe.DOT,
		"layout":   describe.LayoutText,
		"warnings": func(p *ir.Program) string { return describe.Warnings(p).Error() + "\n" },
	} {
		if got := write(prog); got != files[name] {
			t.Errorf("%s differs; got:\n%s", name, got)
		}
	}
}

func TestLayoutOfAValueThatMultipliesEnds(t *testing.T) {
	wide := "m = concat(m" + strings.Repeat(", m", 99) + ")\n"
	prog := dsltest.MustLoad(t, "START { Input { sock = Arg_Int()\nm = recv(sock, 1) } }\nTransition (START, DONE)\n"+
		"DONE { Output {\n"+strings.Repeat(wide, 8)+"send(sock, m) } }")
	if lines := strings.Count(describe.LayoutMarkdown(prog), "\n"); lines < 100 || lines > 2000 {
		t.Errorf("the layout has %d lines", lines)
	}
}
