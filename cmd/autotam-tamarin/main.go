// Command autotam-tamarin translates roles to a Tamarin theory, and proves lemmas
// about them.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"autotam/cmd/internal/cli"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/internal/embedded"
	"autotam/protocols"
	"autotam/translator"
)

const command = "autotam-tamarin"

// A usageError is a wrong call.
type usageError string

func (e usageError) Error() string { return string(e) + "\nhint: see " + command + " -help" }

// errUnproved ends the command once it has printed a verdict other than verified.
var errUnproved = errors.New("not all lemmas are verified")

// A workError is a failure that no input is to blame for.
type workError struct{ error }

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	err := dispatch(args, stdout, stderr)
	switch {
	case err == nil:
		return cli.ExitOK
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(stdout, helpFor(args))
		return cli.ExitOK
	case errors.Is(err, errUnproved):
		return cli.ExitFailure
	case errors.As(err, &diag.List{}):
		fmt.Fprintln(stderr, err)
	case errors.As(err, &workError{}):
		fmt.Fprintf(stderr, "%s: %v\n", command, err)
		return cli.ExitFailure
	case len(args) == 0:
		fmt.Fprint(stderr, usage)
	default:
		fmt.Fprintf(stderr, "%s: %v\n", command, err)
	}
	return cli.ExitUsage
}

func dispatch(args []string, stdout, stderr io.Writer) error {
	if len(args) == 0 {
		return usageError("no command")
	}
	name := args[0]
	switch name {
	case "translate":
		return translate(args[1:], stdout)
	case "prove":
		return prove(args[1:], stdout, stderr)
	case "-version", "--version":
		cli.PrintVersion(stdout, command)
		return nil
	case "help", "-h", "-help", "--help":
		return flag.ErrHelp
	default:
		return fmt.Errorf("there is no command %q\nhint: %s", name, diag.DidYouMean(name, []string{"translate", "prove"}, "use translate or prove"))
	}
}

// parse returns the files among args. Flags may stand before and after them.
func parse(flags *flag.FlagSet, args []string) (files []string, err error) {
	flags.SetOutput(io.Discard)
	for len(args) > 0 {
		err := flags.Parse(args)
		if errors.Is(err, flag.ErrHelp) {
			return nil, err
		}
		if err != nil {
			return nil, usageError(err.Error())
		}
		args = flags.Args()
		if len(args) > 0 {
			files = append(files, args[0])
			args = args[1:]
		}
	}
	return files, nil
}

func isProperties(path string) bool { return strings.HasSuffix(strings.ToLower(path), ".props") }

func translate(args []string, stdout io.Writer) error {
	files, err := parse(flag.NewFlagSet("translate", flag.ContinueOnError), args)
	if err != nil {
		return err
	}
	protocol, err := load(files)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(stdout, protocol.Theory()); err != nil {
		return workError{err}
	}
	return nil
}

func loadProperties(file string) (*translator.Protocol, error) {
	path, err := embedded.Path(file)
	switch {
	case err != nil:
		return nil, err
	case path != "":
		return translator.LoadFS(protocols.FS, path)
	}
	return translator.Load(file)
}

func load(files []string) (*translator.Protocol, error) {
	if len(files) == 1 && isProperties(files[0]) {
		return loadProperties(files[0])
	}
	var roles []*ir.Program
	var errs []error
	for _, file := range files {
		if isProperties(file) {
			return nil, usageError("a property file names its own roles, so it must be the only file")
		}
		role, err := embedded.LoadRole(file)
		roles = append(roles, role)
		errs = append(errs, err)
	}
	if len(roles) == 0 {
		return nil, usageError("translate needs a property file, or role files")
	}
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return translator.FromRoles(roles[0], roles[1:]...)
}
