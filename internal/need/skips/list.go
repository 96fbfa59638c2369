package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// A skipList holds the names of skipped tests, by reason and then by Go package.
type skipList map[string]map[string][]string

func (l skipList) add(reason, pkg, test string) {
	if l[reason] == nil {
		l[reason] = map[string][]string{}
	}
	if !slices.Contains(l[reason][pkg], test) {
		l[reason][pkg] = append(l[reason][pkg], test)
	}
}

func (l skipList) print(out io.Writer) {
	if len(l) == 0 {
		fmt.Fprintln(out, "No test was skipped.")
		return
	}
	fmt.Fprintln(out, "\nSkipped:")
	for _, reason := range slices.Sorted(maps.Keys(l)) {
		fmt.Fprintf(out, "  %s\n", reason)
		for _, pkg := range slices.Sorted(maps.Keys(l[reason])) {
			tests := slices.Sorted(slices.Values(l[reason][pkg]))
			fmt.Fprintf(out, "    %s: %s\n", pkg, strings.Join(tests, ", "))
		}
	}
}
