package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"autotam/internal/need"
)

const passing = `
func TestTalks(t *testing.T) { t.Log("chatter") }
func TestLacks(t *testing.T) { t.Log("chatter"); t.Skip("needs wg: install the package wireguard-tools") }
func TestParts(t *testing.T) {
	t.Run("a", func(t *testing.T) { t.Parallel(); t.Skip("needs wg: install the package wireguard-tools") })
	t.Run("b", func(t *testing.T) { t.Parallel(); t.Skip("needs two\nlines") })
}
`

const listed = `
Skipped:
  needs two lines
    sample: TestParts/b
  needs wg: install the package wireguard-tools
    sample: TestLacks, TestParts/a
`

// testCommand returns a command that tests a module of these functions.
func testCommand(t *testing.T, functions string) string {
	t.Helper()
	need.Program(t, "sh", "dash")
	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.mod":         "module sample\n",
		"sample_test.go": "package sample\nimport \"testing\"\n" + functions,
	} {
		err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)
		if err != nil {
			t.Fatal(err)
		}
	}
	return fmt.Sprintf("GOFLAGS= '%s' -C '%s' test -json -vet=off ./...", need.Program(t, "go", "golang"), dir)
}

func TestAPassingRunIsQuietAndListsSkipsFromTheCacheToo(t *testing.T) {
	command := testCommand(t, passing)
	var out strings.Builder
	code := run([]string{command, command}, skipList{}, &out)
	want := regexp.MustCompile(`^ok  \tsample\t.*\nok  \tsample\t\(cached\)\n` + listed + `$`)
	if code != 0 || !want.MatchString(out.String()) {
		t.Errorf("exit code %d after:\n%s", code, &out)
	}

	out.Reset()
	code = run([]string{command}, skipList{}, &out)
	if code != 0 || out.String() != "ok  \tsample\t(cached)\n"+listed {
		t.Errorf("from the cache, exit code %d after:\n%s", code, &out)
	}
}

func TestAFailureIsShownAndEndsTheRun(t *testing.T) {
	for _, c := range []struct{ functions, want string }{
		{passing + `func TestFails(t *testing.T) { t.Error("the cause") }`, `(?s)^--- FAIL: TestFails .*the cause.*FAIL\tsample.*` + listed + `$`},
		{passing + `func TestDies(t *testing.T) { go panic("the cause"); select {} }`, `(?s)panic: the cause.*FAIL\tsample.*` + listed + `$`},
		{`func TestBroken(t *testing.T) { absent() }`, `(?s)undefined: absent.*build failed.*\nNo test was skipped.\n$`},
	} {
		var out strings.Builder
		code := run([]string{testCommand(t, c.functions), "echo chatter"}, skipList{}, &out)
		if code != 1 || !regexp.MustCompile(c.want).MatchString(out.String()) || strings.Contains(out.String(), "chatter") {
			t.Errorf("exit code %d, and want 1 and a match for %q in:\n%s", code, c.want, &out)
		}
	}
}

func TestOtherOutputAndExitCodesPassThrough(t *testing.T) {
	need.Program(t, "sh", "dash")
	var out strings.Builder
	code := run([]string{"echo plain; exit 3"}, skipList{}, &out)
	if code != 3 || out.String() != "plain\nNo test was skipped.\n" {
		t.Errorf("exit code %d after:\n%s", code, &out)
	}
}
