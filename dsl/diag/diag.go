// Package diag collects errors in source files and prints them with the line,
// a caret and a hint.
package diag

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"autotam/dsl/text"
)

const (
	maxShown = 50  // diagnostics that Error prints
	maxWidth = 120 // characters of a source line that a diagnostic quotes
)

// A Diagnostic is one fault in a source file.
type Diagnostic struct {
	Pos     text.Pos
	Message string
	Hint    string // the remedy; may be empty
	Private bool   // the line may hold a secret, so it is not quoted
}

func (d Diagnostic) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s: %s", d.Pos, Redact(d.Message))
	if d.Pos.Line > 0 && !d.Private {
		line, caret := quote(d.Pos)
		fmt.Fprintf(&b, "\n%5d | %s\n      | %s", d.Pos.Line, line, caret)
	}
	if d.Hint != "" {
		fmt.Fprintf(&b, "\n      hint: %s", Redact(d.Hint))
	}
	return b.String()
}

// quote returns the part of the line around pos, safe for a terminal and without
// keys, and a caret line that keeps its tabs.
func quote(pos text.Pos) (line, caret string) {
	runes := []rune(Redact(pos.File.Line(pos.Line)))
	column := min(max(pos.Column-1, 0), len(runes))
	if cut := column - maxWidth*2/3; cut > 0 && len(runes) > maxWidth {
		runes = runes[cut:]
		column = column - cut
	}
	runes = runes[:min(len(runes), maxWidth)]
	indent := []rune(strings.Repeat(" ", column))
	for i, r := range runes {
		switch {
		case r == '\t' && i < column:
			indent[i] = r
		case r != '\t' && !unicode.IsGraphic(r):
			runes[i] = unicode.ReplacementChar
		}
	}
	return string(runes), string(indent) + "^"
}

// A List is every fault found in one run.
type List []Diagnostic

// Add records a fault.
func (l *List) Add(pos text.Pos, message, hint string) {
	*l = append(*l, Diagnostic{Pos: pos, Message: message, Hint: hint})
}

// Err returns the list sorted and without repeats, or nil if it is empty.
func (l List) Err() error {
	if len(l) == 0 {
		return nil
	}
	order := func(a, b Diagnostic) int {
		return cmp.Or(a.Pos.Compare(b.Pos), cmp.Compare(a.Message, b.Message))
	}
	sorted := slices.Clone(l)
	slices.SortStableFunc(sorted, order)
	return slices.CompactFunc(sorted, func(a, b Diagnostic) bool { return order(a, b) == 0 })
}

func (l List) Error() string {
	var parts []string
	for _, d := range l[:min(len(l), maxShown)] {
		parts = append(parts, d.String())
	}
	if len(l) > maxShown {
		parts = append(parts, fmt.Sprintf("and %d more errors", len(l)-maxShown))
	}
	return strings.Join(parts, "\n")
}
