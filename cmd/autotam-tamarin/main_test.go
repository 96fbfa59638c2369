package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"autotam/cmd/internal/clitest"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){command: main, "mock-prover": mockProver})
}

// mockProver answers as Tamarin does. The variable SAY_lemma holds its word on a
// lemma, if that is not "verified".
func mockProver() {
	if slices.Contains(os.Args, "--version") {
		fmt.Printf("tamarin-prover %s, (C) its authors\n", os.Getenv("MOCK_VERSION"))
		return
	}
	lemma, ok := strings.CutPrefix(os.Args[1], "--prove=")
	if !ok {
		os.Exit(1)
	}
	fmt.Print("\nsummary of summaries:\n\n")
	word := os.Getenv("SAY_" + lemma)
	switch word {
	case "hang":
		time.Sleep(time.Hour)
	case "crash":
		fmt.Fprintln(os.Stderr, "out of memory")
		os.Exit(251)
	case "silence":
	case "warning":
		fmt.Println("  WARNING: 1 wellformedness check failed!")
		fallthrough
	case "":
		fmt.Printf("  %s (all-traces): verified (7 steps)\n", lemma)
	default:
		fmt.Printf("  other_%s (all-traces): verified (1 steps)\n  %[1]s (all-traces): %s (3 steps)\n", lemma, word)
	}
}

// runScripts runs the scripts in dir. In them, "exits CODE ARG…" runs the command
// and checks its exit code.
func runScripts(t *testing.T, dir string) {
	protocols, err := filepath.Abs("../../protocols")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:                 dir,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROTOCOLS", protocols)
			env.Setenv("MOCK_VERSION", "1.10.0")
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": clitest.Exits(command),
		},
	})
}

func TestScripts(t *testing.T) { runScripts(t, "testdata") }
