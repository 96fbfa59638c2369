package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"autotam/cmd/internal/cli"
	"autotam/internal/noise"
)

func noiseCommand(flags *flag.FlagSet) func([]string) error {
	dir := flags.String("dir", "", "write into this `FOLDER` (default: one with the protocol's full name)")
	prologue := flags.String("prologue", "", "the `TEXT` that both sides mix in first")
	return func(operands []string) error {
		if len(operands) != 1 {
			return usageError{message: "give one name, such as XX or Noise_IKpsk2_25519_AESGCM_SHA256"}
		}
		protocol, err := noise.Parse(operands[0])
		if err != nil {
			fmt.Fprintln(os.Stderr, "autotam:", err)
			return exitCode(cli.ExitUsage)
		}
		protocol.Prologue = []byte(*prologue)
		return writeNew(cmp.Or(*dir, protocol.Name), protocol.Files())
	}
}

// writeNew writes files and lists them, unless that would change one that is there.
func writeNew(dir string, files []noise.File) error {
	for _, f := range files {
		path := filepath.Join(dir, f.Name)
		if old, err := os.ReadFile(path); err == nil && string(old) != f.Text {
			return fmt.Errorf("%s exists with another text, so nothing was written\nhint: remove it, or give -dir another folder", path)
		}
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	for _, f := range files {
		path := filepath.Join(dir, f.Name)
		if err := os.WriteFile(path, []byte(f.Text), 0o666); err != nil {
			return err
		}
		fmt.Println(path)
	}
	return nil
}
