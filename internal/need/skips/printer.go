package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// An event is a line of `go test -json`; see `go doc test2json`.
type event struct {
	Action  string
	Package string
	Test    string
	Output  string
}

// A printer turns events back into the output of `go test` without -v: one line
// for a package that passes, and all that the failed tests of the others wrote.
type printer struct {
	out      io.Writer
	skipped  skipList
	packages map[string]*transcript
}

// A transcript is the output of a package that is still running.
type transcript struct {
	output []event
	quiet  map[string]bool // the tests that passed or were skipped
}

var (
	// progress matches the lines that only -v adds.
	progress = regexp.MustCompile(`^=== (RUN|PAUSE|CONT|NAME) `)
	logStart = regexp.MustCompile(`^\s+\S+\.go:\d+: `)
)

func newPrinter(out io.Writer, skipped skipList) *printer {
	return &printer{out: out, skipped: skipped, packages: map[string]*transcript{}}
}

func (p *printer) read(events io.Reader) {
	lines := bufio.NewReader(events)
	for {
		line, err := lines.ReadBytes('\n')
		p.handleLine(line)
		if err != nil {
			break
		}
	}
	// These never ended, so the command was killed.
	for _, name := range slices.Sorted(maps.Keys(p.packages)) {
		p.packages[name].printFailures(p.out)
	}
}

func (p *printer) handleLine(line []byte) {
	var e event
	err := json.Unmarshal(line, &e)
	switch {
	case err != nil:
		fmt.Fprint(p.out, string(line))
	case e.Package == "": // from the compiler
		fmt.Fprint(p.out, e.Output)
	default:
		p.handle(e)
	}
}

func (p *printer) handle(e event) {
	t := p.packages[e.Package]
	if t == nil {
		t = &transcript{quiet: map[string]bool{}}
		p.packages[e.Package] = t
	}
	switch {
	case e.Action == "output" && !progress.MatchString(e.Output):
		t.output = append(t.output, e)
	case e.Test != "" && e.Action == "skip":
		p.skipped.add(t.lastLog(e.Test), e.Package, e.Test)
		t.quiet[e.Test] = true
	case e.Test != "" && (e.Action == "pass" || e.Action == "fail"):
		t.quiet[e.Test] = e.Action == "pass"
	case e.Action == "pass" || e.Action == "skip":
		t.printLastLine(p.out)
		delete(p.packages, e.Package)
	case e.Action == "fail":
		t.printFailures(p.out)
		delete(p.packages, e.Package)
	}
}

func (t *transcript) printLastLine(out io.Writer) {
	if len(t.output) > 0 {
		fmt.Fprint(out, t.output[len(t.output)-1].Output)
	}
}

// printFailures includes the tests that never ended, as after a panic or a
// timeout. It keeps the lines of each test together, though tests ran at once.
func (t *transcript) printFailures(out io.Writer) {
	var tests []string
	texts := map[string][]string{}
	for _, e := range t.output {
		if t.quiet[e.Test] {
			continue
		}
		if e.Test != "" && texts[e.Test] == nil {
			tests = append(tests, e.Test)
		}
		if strings.HasPrefix(e.Output, "--- FAIL: ") { // as a heading
			texts[e.Test] = slices.Insert(texts[e.Test], 0, e.Output)
		} else {
			texts[e.Test] = append(texts[e.Test], e.Output)
		}
	}
	for _, test := range append(tests, "") {
		fmt.Fprint(out, strings.Join(texts[test], ""))
	}
}

// lastLog returns what a test logged last, which for a skipped one is the reason.
func (t *transcript) lastLog(test string) string {
	var lines []string
	for _, e := range slices.Backward(t.output) {
		if e.Test != test || strings.HasPrefix(e.Output, "--- SKIP: ") {
			continue
		}
		lines = slices.Insert(lines, 0, logStart.ReplaceAllString(e.Output, ""))
		if logStart.MatchString(e.Output) {
			return strings.Join(strings.Fields(strings.Join(lines, "")), " ")
		}
	}
	return "no reason is given"
}
