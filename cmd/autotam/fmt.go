package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"autotam/cmd/internal/cli"
	"autotam/dsl/format"
)

type fmtFlags struct{ write, list bool }

func fmtCommand(flags *flag.FlagSet) func([]string) error {
	f := &fmtFlags{}
	flags.BoolVar(&f.write, "w", false, "rewrite the files, rather than print them")
	flags.BoolVar(&f.list, "l", false, "list the files that are not in the canonical form, and exit 1 if there are any")
	return f.run
}

func (f *fmtFlags) run(paths []string) error {
	switch {
	case f.write && f.list:
		return usageError{message: "give -w or -l, not both"}
	case len(paths) == 0 && (f.write || f.list):
		return usageError{message: "give at least one file"}
	case len(paths) == 0:
		return f.format("<standard input>", os.Stdin)
	}
	worst := cli.ExitOK
	for _, path := range paths {
		worst = max(worst, report(f.file(path)))
	}
	return exitCode(worst)
}

func (f *fmtFlags) file(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return usageError{message: err.Error()}
	}
	return f.format(path, file)
}

func (f *fmtFlags) format(path string, file io.ReadCloser) error {
	formatted, changed, err := format.Read(path, file)
	_ = file.Close() // before it is replaced, which Windows insists on
	switch {
	case err != nil:
	case !f.write && !f.list:
		_, err = fmt.Print(formatted)
	case changed && f.write:
		err = replace(path, formatted)
	case changed:
		fmt.Println(path)
		err = exitCode(cli.ExitFailure)
	}
	return err
}

// replace gives the file at path new content, all at once or not at all.
func replace(path, content string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	temp, err := os.CreateTemp(filepath.Dir(path), ".autotam-fmt-*")
	if err != nil {
		return fmt.Errorf("cannot rewrite %s: %w", path, err)
	}
	_, err = temp.WriteString(content)
	err = errors.Join(err, temp.Chmod(info.Mode()), temp.Sync(), temp.Close())
	if err == nil {
		err = os.Rename(temp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return nil
}
