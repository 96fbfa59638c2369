package main

import (
	"fmt"
	"maps"
	"os"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/diag"
	"autotam/dsl/ir"
)

// bindFixes gives GenSecret statements the values of -fix. If several give their results
// one name, they share its value or take one each.
func bindFixes(prog *ir.Program, args []string) (map[*ir.Stmt][]byte, error) {
	given, err := splitArgs("-fix", args)
	if err != nil {
		return nil, err
	}
	makers := secretMakers(prog)
	fixed := map[*ir.Stmt][]byte{}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		texts := given[name]
		switch {
		case len(makers[name]) == 0:
			known := slices.Sorted(maps.Keys(makers))
			return nil, usageError{"no GenSecret assigns " + quote(name), diag.DidYouMean(name, known, fmt.Sprint("-fix can take ", known))}
		case len(texts) > len(makers[name]):
			return nil, usageError{message: "-fix " + name + " is given too often"}
		}
		for i, s := range makers[name] {
			fixed[s], err = readValue(texts[min(i, len(texts)-1)], builtin.Exactly(s.Ints[0]))
			if err != nil {
				return nil, usageError{message: fmt.Sprintf("-fix %s %v", name, err)}
			}
		}
		fmt.Fprintf(os.Stderr, "warning: %s is fixed and not random, so this run is not secure\n", name)
	}
	return fixed, nil
}

// secretMakers returns the GenSecret statements by each name that their result gets.
func secretMakers(prog *ir.Program) map[string][]*ir.Stmt {
	makers := map[string][]*ir.Stmt{}
	for _, s := range prog.Stmts {
		for _, out := range s.Out {
			name := out.Var.Name
			for _, d := range out.Defs {
				if d.Stmt.Op == builtin.GenSecret && name != "" && !slices.Contains(makers[name], d.Stmt) {
					makers[name] = append(makers[name], d.Stmt)
				}
			}
		}
	}
	return makers
}
