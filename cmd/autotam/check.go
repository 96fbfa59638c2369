package main

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"autotam/dsl/describe"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
	"autotam/internal/embedded"
)

func load(path string) (*ir.Program, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && diag.Redact(filepath.Base(path)) != filepath.Base(path) {
		return nil, usageError{message: "what stands for the role file looks like a key"}
	}
	prog, err := embedded.LoadRole(path)
	if err != nil && !errors.As(err, new(diag.List)) {
		err = usageError{message: err.Error()}
	}
	return prog, err
}

// loadOne reads the role of a command that takes just one.
func loadOne(operands []string) (*ir.Program, error) {
	if len(operands) != 1 {
		return nil, usageError{message: fmt.Sprintf("give one role file, not %d", len(operands))}
	}
	return load(operands[0])
}

func checkCommand(*flag.FlagSet) func([]string) error { return check }

func check(paths []string) error {
	if len(paths) == 0 {
		return usageError{message: "give at least one role file"}
	}
	progs := make([]*ir.Program, len(paths))
	errs := make([]error, len(paths))
	includedBy := map[string]string{}
	for i, path := range paths {
		progs[i], errs[i] = load(path)
		if errs[i] == nil {
			for _, file := range progs[i].Files[1:] {
				includedBy[filepath.Clean(file.Path)] = path
			}
		}
	}
	var faults diag.List
	for i, path := range paths {
		var list diag.List
		switch role, included := includedBy[filepath.Clean(path)]; {
		case errs[i] == nil:
			for _, warning := range describe.Warnings(progs[i]) {
				fmt.Fprintln(os.Stderr, warning)
			}
			fmt.Fprintf(os.Stderr, "%s: ok\n", path)
		case included: // shared steps are no role, but *.at names them too
			fmt.Fprintf(os.Stderr, "%s: ok, as part of %s\n", path, role)
		case errors.As(errs[i], &list):
			faults = append(faults, list...)
		default:
			return errs[i]
		}
	}
	return faults.Err()
}
