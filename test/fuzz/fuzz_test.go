package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"autotam/internal/need"
)

// sampleRun has a module with three targets, and three functions that only look like one.
func sampleRun(t *testing.T, pattern string) *run {
	const imports = "\nimport \"testing\"\n"
	dir := t.TempDir()
	err := os.CopyFS(dir, fstest.MapFS{
		"go.mod": {Data: []byte("module sample\ngo 1.26\n")},
		"a/a_test.go": {Data: []byte("package a" + imports +
			"func FuzzOne(*testing.F) {}\nfunc Fuzzy() {}\ntype T int\nfunc (T) FuzzMethod() {}\n")},
		"a/x_test.go":      {Data: []byte("package a_test" + imports + "func FuzzOneMore(*testing.F) {}\n")},
		"a/tagged_test.go": {Data: []byte("//go:build never\n\npackage a" + imports + "func FuzzTagged(*testing.F) {}\n")},
		"b/c/c_test.go":    {Data: []byte("package c" + imports + "func FuzzTwo(*testing.F) {}\n")},
	})
	if err != nil {
		t.Fatal(err)
	}
	return &run{goCommand: need.Program(t, "go", "golang"), dir: dir, pattern: regexp.MustCompile(pattern), out: t.Output()}
}

// failFirstTarget has r use a go command that logs each go test in place of running it, and
// fails that of FuzzOne. It returns the path of the log.
func failFirstTarget(t *testing.T, r *run) string {
	script := "#!" + need.Program(t, "sh", "dash") + "\n" +
		`[ "$1" = test ] || exec '` + r.goCommand + `' "$@"` + "\n" +
		`echo "$@" >>calls` + "\n" +
		`[ "$3" != '-fuzz=^FuzzOne$' ]` + "\n"
	r.goCommand = filepath.Join(r.dir, "go")
	if err := os.WriteFile(r.goCommand, []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(r.dir, "calls")
}

func TestEveryTargetRunsThoughOneFails(t *testing.T) {
	r := sampleRun(t, "")
	log := failFirstTarget(t, r)
	if err := r.all(); err == nil || err.Error() != "1 of 3 targets failed: sample/a.FuzzOne" {
		t.Errorf("got %v", err)
	}
	const want = "test -run=^$ -fuzz=^FuzzOne$ -fuzztime=1s -fuzzminimizetime=2s sample/a\n" +
		"test -run=^$ -fuzz=^FuzzOneMore$ -fuzztime=1s -fuzzminimizetime=2s sample/a\n" +
		"test -run=^$ -fuzz=^FuzzTwo$ -fuzztime=1s -fuzzminimizetime=2s sample/b/c\n"
	if calls, err := os.ReadFile(log); string(calls) != want {
		t.Errorf("%v; the calls were:\n%s", err, calls)
	}
}

func TestAPatternPicksTargets(t *testing.T) {
	r := sampleRun(t, "Two")
	failFirstTarget(t, r)
	if err := r.all(); err != nil {
		t.Error(err)
	}
	if err := sampleRun(t, "Three").all(); err == nil || !strings.Contains(err.Error(), "no target matches") {
		t.Errorf("got %v", err)
	}
}

func TestShare(t *testing.T) {
	for left, want := range map[time.Duration]time.Duration{
		20 * time.Minute: 5 * time.Minute,
		10 * time.Second: 2 * time.Second,
		-time.Minute:     time.Second,
	} {
		if got := share(left, 4); got != want {
			t.Errorf("%s among four is %s, want %s", left, got, want)
		}
	}
}
