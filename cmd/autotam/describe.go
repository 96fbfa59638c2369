package main

import (
	"flag"
	"fmt"

	"autotam/dsl/describe"
	"autotam/dsl/ir"
)

// A notation is one value of -format.
type notation struct {
	name  string
	write func(*ir.Program) string
}

func graphCommand(flags *flag.FlagSet) func([]string) error {
	return describeCommand(flags, notation{"mermaid", describe.Mermaid}, notation{"dot", describe.DOT})
}

func layoutCommand(flags *flag.FlagSet) func([]string) error {
	return describeCommand(flags, notation{"text", describe.LayoutText}, notation{"markdown", describe.LayoutMarkdown})
}

func describeCommand(flags *flag.FlagSet, usual, other notation) func([]string) error {
	name := flags.String("format", usual.name, "the `notation`: "+usual.name+" or "+other.name)
	return func(operands []string) error {
		write := usual.write
		if *name == other.name {
			write = other.write
		} else if *name != usual.name {
			return usageError{message: "unknown format " + quote(*name)}
		}
		prog, err := loadOne(operands)
		if err == nil {
			_, err = fmt.Print(write(prog))
		}
		return err
	}
}
