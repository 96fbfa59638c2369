package main

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// takeParameters reads the values of -arg that set the role's parameters, and removes them from given.
// A name that an Arg statement assigns is that statement's, even if a parameter differs only in case.
func takeParameters(prog *ir.Program, given map[string][]string) (param.Values, error) {
	var settings []param.Setting
	for _, name := range slices.Sorted(maps.Keys(given)) {
		isArg := slices.ContainsFunc(prog.Args(), func(s *ir.Stmt) bool { return s.Out[0].Var.Name == name })
		if isArg || prog.Schema.Find(name) == nil {
			continue
		}
		if len(given[name]) > 1 || slices.ContainsFunc(settings, func(s param.Setting) bool { return s.Is(name) }) {
			return nil, usageError{"-arg " + name + " is given too often", describeParameters(prog)}
		}
		settings = append(settings, param.Setting{Name: name, Text: strings.TrimSpace(given[name][0]), Where: "-arg"})
		delete(given, name)
	}
	values, faults := prog.Schema.Read(settings)
	if len(faults) > 0 {
		return nil, usageError{strings.ReplaceAll(errors.Join(faults...).Error(), "\n", "\nautotam: "), describeParameters(prog)}
	}
	return values, nil
}

// describeParameters returns a hint that lists them, or "" if the role has none.
func describeParameters(prog *ir.Program) string {
	var names []string
	for _, p := range prog.Schema.Parameters {
		if p.Kind != param.Unsupported {
			names = append(names, p.Name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return prog.Name() + " has the parameters " + strings.Join(names, ", ")
}
