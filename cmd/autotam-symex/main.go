// Command autotam-symex tests roles on every input at once.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"autotam/cmd/internal/cli"
	"autotam/symex"
)

const command = "autotam-symex"

const usage = `Usage: autotam-symex [-json] [-strict] [-budget N] ROLE.at...

Runs each role on messages of every length and content, for runs of any length,
and replays what it finds on the interpreter that the daemon uses.

` + cli.EmbeddedNames + `
The exit code is 0 if no role has an error, 1 if one has, and 2 for a wrong call
or an invalid file.

`

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	flags := flag.NewFlagSet(command, flag.ContinueOnError)
	asJSON := flags.Bool("json", false, "print one JSON document instead of text")
	strict := flags.Bool("strict", false, "let warnings fail too")
	budget := flags.Int("budget", symex.DefaultBudget, "give up on what is undecided after `N` million operations")
	version := flags.Bool("version", false, "print the version")
	flags.SetOutput(io.Discard)
	paths, err := parse(flags, args)
	const mostBudget = 1_000_000
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, usage)
		flags.SetOutput(stdout)
		flags.PrintDefaults()
		return cli.ExitOK
	case err != nil:
	case *version:
		cli.PrintVersion(stdout, command)
		return cli.ExitOK
	case len(paths) == 0:
		err = errors.New("no role file was given")
	case *budget < 1 || *budget > mostBudget:
		err = fmt.Errorf("-budget must be from 1 to %d", mostBudget)
	}
	if err != nil {
		fmt.Fprintf(stderr, "%s: %v\nhint: %s -help shows how to call it\n", command, err, command)
		return cli.ExitUsage
	}

	exit := cli.ExitOK
	doc := newDocument(*strict)
	for _, result := range explore(paths, symex.Options{Budget: *budget}) {
		<-result.done
		switch {
		case result.err != nil:
			fmt.Fprintln(stderr, result.err)
			exit = cli.ExitUsage
		case !result.report.Passes(*strict):
			exit = max(exit, cli.ExitFailure)
		}
		if *asJSON {
			doc.add(result)
		} else if result.err == nil {
			_, failed := fmt.Fprintln(stdout, result.report)
			err = cmp.Or(err, failed)
		}
	}
	if *asJSON {
		err = doc.write(stdout)
	}
	if err != nil {
		fmt.Fprintf(stderr, "%s: cannot write the report: %v\n", command, err)
		return max(exit, cli.ExitFailure)
	}
	return exit
}

// parse reads flags that stand before, between or after the files, and returns the files.
func parse(flags *flag.FlagSet, args []string) ([]string, error) {
	var paths []string
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		rest := flags.Args()
		taken := len(args) - len(rest)
		if len(rest) == 0 || taken > 0 && args[taken-1] == "--" {
			return append(paths, rest...), nil
		}
		paths = append(paths, rest[0])
		args = rest[1:]
	}
}
