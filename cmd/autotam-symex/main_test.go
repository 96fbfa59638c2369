package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"autotam/cmd/internal/clitest"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){command: main})
}

// TestScripts runs the scripts in testdata. In them, "exits CODE ARG..." runs the
// command and checks its exit code.
func TestScripts(t *testing.T) {
	protocols, err := filepath.Abs("../../protocols")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROTOCOLS", protocols)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": clitest.Exits(command),
		},
	})
}
