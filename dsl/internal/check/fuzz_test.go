package check_test

import (
	"os"
	"path/filepath"
	"testing"

	"autotam/dsl/builtin"
	"autotam/dsl/internal/check"
	"autotam/dsl/vm"
)

// FuzzRole gives any bytes to the parser and the checker. Each error must point
// into the file, and what they accept must compile.
func FuzzRole(f *testing.F) {
	seeds, _ := filepath.Glob("testdata/*.at")
	for _, seed := range seeds {
		data, err := os.ReadFile(seed)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(data))
	}
	f.Fuzz(func(t *testing.T, source string) {
		files := role(source)
		list := diagnostics(t, files, "role.at")
		for _, d := range list {
			if d.Message == "" || d.Pos.Line > 0 && d.Pos.Column > len(d.Pos.File.Line(d.Pos.Line))+1 {
				t.Errorf("bad diagnostic: %s", d)
			}
		}
		if list != nil {
			_ = list.Error()
			return
		}
		prog, _ := check.Role("role.at", files.Open)
		vm.Compile(prog)
		for _, s := range prog.States {
			for _, stmt := range s.Output {
				if s.Reachable && stmt.Op == builtin.Send && len(stmt.Sent()) == 0 {
					t.Errorf("%s: the datagram has no layout", stmt.Pos)
				}
			}
		}
	})
}
