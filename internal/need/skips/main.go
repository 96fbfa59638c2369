// Skips runs test commands, prints their results as a plain `go test` would, and
// ends with a list of the tests that were skipped and what each needs.
//
//	skips [-no-race] 'go test -json ./...' ['go test -json ...']...
//
// It stops at the first command that fails, and has that one's exit code. It
// reads the skips from the commands' output, because that is all that the test
// cache replays.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
)

func main() {
	noRace := flag.Bool("no-race", false, "list the race detector as skipped")
	flag.Parse()
	skipped := skipList{}
	if *noRace {
		skipped.add("needs cgo and a C compiler: install the packages gcc and libc6-dev", "all packages", "the race detector")
	}
	os.Exit(run(flag.Args(), skipped, os.Stdout))
}

func run(commands []string, skipped skipList, out io.Writer) int {
	defer skipped.print(out)
	for _, command := range commands {
		err := runCommand(command, newPrinter(out, skipped))
		if err == nil {
			continue
		}
		exit, exited := errors.AsType[*exec.ExitError](err)
		if exited && exit.ExitCode() > 0 {
			return exit.ExitCode()
		}
		fmt.Fprintln(os.Stderr, "skips:", err)
		return 1
	}
	return 0
}

func runCommand(command string, p *printer) error {
	cmd := exec.Command("sh", "-c", command)
	cmd.Stderr = os.Stderr
	events, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	err = cmd.Start()
	if err != nil {
		return err
	}
	p.read(events)
	return cmd.Wait()
}
