package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"autotam/cmd/internal/clitest"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"autotam": main})
}

// TestScripts runs the scripts in testdata, which have these commands besides the usual:
//
//	exits CODE ARG...  runs autotam and checks its exit code
//	listen ARG...      starts autotam run -listen on a free port, and sets $ADDR
//	await PATTERN      waits for its next line on standard error, which must match
//	interrupt          sends it SIGINT
//	finish CODE        waits for it, checks its exit code, and takes its output
func TestScripts(t *testing.T) {
	protocols, err := filepath.Abs("../../protocols")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROTOCOLS", protocols)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[listenerKey{}] = &listener{}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":  clitest.Exits("autotam"),
			"listen": func(ts *testscript.TestScript, _ bool, args []string) { listenerOf(ts).start(ts, args) },
			"await": func(ts *testscript.TestScript, _ bool, args []string) {
				if line := listenerOf(ts).line(); !regexp.MustCompile(args[0]).MatchString(line) {
					ts.Fatalf("the next line is %q", line)
				}
			},
			"interrupt": func(ts *testscript.TestScript, _ bool, _ []string) {
				ts.Check(listenerOf(ts).cmd.Process.Signal(os.Interrupt))
			},
			"finish": func(ts *testscript.TestScript, _ bool, args []string) { listenerOf(ts).finish(ts, args[0]) },
		},
	})
}

type listenerKey struct{}

type listener struct {
	cmd    *exec.Cmd
	stdout strings.Builder
	stderr *bufio.Reader
}

func listenerOf(ts *testscript.TestScript) *listener { return ts.Value(listenerKey{}).(*listener) }

func (l *listener) start(ts *testscript.TestScript, args []string) {
	cmd := exec.Command("autotam", append([]string{"run", "-listen", "127.0.0.1:0", "-timeout", "1m"}, args...)...)
	*l = listener{cmd: cmd}
	cmd.Dir, cmd.Stdout = ts.MkAbs("."), &l.stdout
	cmd.Env = append(os.Environ(), "GORACE="+ts.Getenv("GORACE"))
	pipe, err := cmd.StderrPipe()
	ts.Check(err)
	ts.Check(cmd.Start())
	ts.Defer(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	l.stderr = bufio.NewReader(pipe)
	line := l.line()
	address, ok := strings.CutPrefix(line, "listening on ")
	if !ok {
		ts.Fatalf("autotam does not listen: %s", line)
	}
	ts.Setenv("ADDR", address)
}

func (l *listener) line() string {
	line, _ := l.stderr.ReadString('\n')
	return strings.TrimSpace(line)
}

func (l *listener) finish(ts *testscript.TestScript, code string) {
	_, err := io.Copy(ts.Stderr(), l.stderr)
	ts.Check(err)
	err = l.cmd.Wait()
	fmt.Fprint(ts.Stdout(), l.stdout.String())
	clitest.WantExit(ts, code, err)
}
