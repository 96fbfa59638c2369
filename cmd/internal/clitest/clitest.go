// Package clitest helps the scripts that test the commands.
package clitest

import (
	"errors"
	"os/exec"
	"strconv"

	"github.com/rogpeppe/go-internal/testscript"
)

// ExitCode returns that of a command that ended with err, or -1 if it did not run.
func ExitCode(err error) int {
	if err == nil {
		return 0
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	return -1
}

// WantExit ends a script unless err is that of the exit code.
func WantExit(ts *testscript.TestScript, code string, err error) {
	if strconv.Itoa(ExitCode(err)) != code {
		ts.Fatalf("want the exit code %s, got: %v", code, err)
	}
}

// Exits returns the script command "exits CODE ARG...", which runs a program and checks its exit code.
func Exits(program string) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, _ bool, args []string) {
		WantExit(ts, args[0], ts.Exec(program, args[1:]...))
	}
}
