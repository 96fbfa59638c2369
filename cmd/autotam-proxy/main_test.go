package main

import (
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"autotam/cmd/internal/clitest"
	"autotam/tunnel"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"autotam-proxy": main}) }

func TestScripts(t *testing.T) {
	protocols, err := filepath.Abs("../../protocols")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PRIVATE", tunnel.NewKey().Base64())
			env.Setenv("PUBLIC", tunnel.NewKey().Public().Base64())
			env.Setenv("PROTOCOLS", protocols)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": clitest.Exits("autotam-proxy")},
	})
}
