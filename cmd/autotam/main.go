// Command autotam checks, runs, formats and describes role files.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"autotam/cmd/internal/cli"
	"autotam/dsl/diag"
)

// A usageError is a wrong call or an invalid file.
type usageError struct{ message, hint string }

func (e usageError) Error() string {
	if e.hint == "" {
		return e.message
	}
	return e.message + "\nhint: " + e.hint
}

// An exitCode ends a command that has already said why.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprint("exit code ", int(c)) }

func main() { os.Exit(report(dispatch(os.Args[1:]))) }

// report prints err, and returns the exit code that it stands for.
func report(err error) int {
	if err == nil {
		return cli.ExitOK
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	if list, ok := errors.AsType[diag.List](err); ok {
		fmt.Fprintln(os.Stderr, list)
		return cli.ExitUsage
	}
	fmt.Fprintln(os.Stderr, "autotam:", err)
	if errors.As(err, new(usageError)) {
		return cli.ExitUsage
	}
	return cli.ExitFailure
}

func dispatch(args []string) error {
	if len(args) == 0 {
		usage(os.Stderr)
		return exitCode(cli.ExitUsage)
	}
	switch args[0] {
	case "-version", "--version":
		cli.PrintVersion(os.Stdout, "autotam")
		return nil
	case "help", "-h", "-help", "--help":
		if len(args) > 1 && args[0] == "help" {
			return dispatch([]string{args[1], "-h"})
		}
		usage(os.Stdout)
		return nil
	}
	var names []string
	for _, c := range commands {
		names = append(names, c.name)
		if c.name == args[0] {
			return c.call(args[1:])
		}
	}
	return usageError{"unknown command " + quote(args[0]), diag.DidYouMean(args[0], names, "autotam help lists the commands")}
}

func usage(w io.Writer) {
	fmt.Fprint(w, "usage: autotam COMMAND [flags] FILE\n\n")
	for _, c := range commands {
		fmt.Fprintf(w, "  %-8s%s\n", c.name, c.summary)
	}
	fmt.Fprint(w, "\nautotam COMMAND -h explains a command, and autotam -version prints the version.\n")
}

// call parses flags wherever they stand among the operands, and runs c.
func (c command) call(args []string) error {
	flags := flag.NewFlagSet(c.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	work := c.setup(flags)
	synopsis := "usage: autotam " + c.name + " " + c.synopsis
	var operands, literal []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, literal = args[:i], args[i+1:]
	}
	for {
		switch err := flags.Parse(args); {
		case errors.Is(err, flag.ErrHelp):
			c.explain(synopsis, flags)
			return nil
		case err != nil:
			return usageError{diag.Redact(err.Error()), synopsis}
		case flags.NArg() == 0:
			err = work(append(operands, literal...))
			if wrong, ok := errors.AsType[usageError](err); ok && wrong.hint == "" {
				return usageError{wrong.message, synopsis}
			}
			return err
		}
		operands = append(operands, flags.Arg(0))
		args = flags.Args()[1:]
	}
}

func (c command) explain(synopsis string, flags *flag.FlagSet) {
	var defaults strings.Builder
	flags.SetOutput(&defaults)
	flags.PrintDefaults()
	fmt.Println(strings.TrimSpace(synopsis + "\n\n" + c.about + "\n" + defaults.String()))
}

// quote quotes a word from the command line, unless it is long enough to be a key.
func quote(word string) string {
	const longest = 24
	if len(word) > longest {
		return "(a long word)"
	}
	return fmt.Sprintf("%q", word)
}
