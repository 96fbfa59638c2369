package check_test

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"autotam/dsl/diag"
)

const start = "START {}\n"

func role(source string) fstest.MapFS { return fstest.MapFS{"role.at": {Data: []byte(source)}} }

// repeat writes n copies of template, with the copy's number for # and the next for @.
func repeat(n int, template string) string {
	var b strings.Builder
	for i := range n {
		b.WriteString(strings.ReplaceAll(strings.ReplaceAll(template, "#", fmt.Sprint(i)), "@", fmt.Sprint(i+1)))
	}
	return b.String()
}

func ofSize(n int) string { return start + "//" + strings.Repeat("x", n-len(start)-2) }

// including returns a role that includes n files with the given content.
func including(n int, content string) fstest.MapFS {
	files := role(start + repeat(n, "Include 'f#.at'\n"))
	for i := range n {
		files[fmt.Sprintf("f%d.at", i)] = &fstest.MapFile{Data: []byte(content)}
	}
	return files
}

func callChain(depth int) fstest.MapFS {
	return role("START { Output { F0() } }\n" + repeat(depth-1, "Function F#() { F@() }\n") + fmt.Sprintf("Function F%d() {}", depth-1))
}

// endless is a folder in which every file goes on for ever, as /dev/zero does.
type endless struct{ fs.File }

func (endless) Open(string) (fs.File, error) { return endless{}, nil }
func (endless) Read(p []byte) (int, error)   { return len(p), nil }
func (endless) Close() error                 { return nil }

type limitCase struct {
	name, message string
	files         fs.FS
}

// overLimit lists roles that must be refused. Several could never be read or
// expanded in full, so that the test ends only if they are refused at once.
func overLimit() []limitCase {
	return []limitCase{
		{"one byte too many", "larger than 1 MB", role(ofSize(1<<20 + 1))},
		{"a file without end", "larger than 1 MB", endless{}},
		{"too many files", "limit of 64 files", including(64, "")},
		{"too many bytes in all", "1 MB in all", including(3, "//"+strings.Repeat("x", 400_000))},
		{"too many states", "too many states: the limit is 1000", role(start + repeat(1000, "S# {}\n"))},
		{"too many transitions", "too many transitions: the limit is 2000", role(start + repeat(2001, "Transition (START, START)\n"))},
		{"too many parameters", "too many parameters: the limit is 64", role(start + repeat(65, "Parameter P# = Template(1)\n"))},
		{"calls too deep", "too many calls within calls: the limit is 32", callChain(33)},
		{"functions that multiply", "expands past the limit of 20000",
			role("START { Output { F0() } }\nFunction F30() {}\n" + repeat(30, "Function F#() {\nF@()\nF@()\nF@()\nF@()\n}\n"))},
		{"unused definitions that multiply", "expands past the limit of 20000",
			role(start + "Define D30 = 'x'\n" + repeat(30, "Define D# = concat(D@, D@, D@, D@)\n"))},
		{"large constants", "expands past the limit of 20000", role("START { Output {\n" + repeat(100, "c = Constant(#, 65535)\n") + "} }")},
		{"many variables in many states", "too many paths", carrying(4000, 998)},
		{"many ways to assign", "too many paths", branching(499)},
		{"a long number", "too many digits", role("Define N = Constant(" + strings.Repeat("9", 1025) + ", 999)\n" + start)},
		{"nested calls", "nested too deeply", role(start + "Define D = " + strings.Repeat("htobe(", 10_000))},
	}
}

// checkLimits checks that each role of overLimit gives its one error, and returns them all.
func checkLimits(t *testing.T) (all diag.List) {
	for _, c := range overLimit() {
		t.Run(c.name, func(t *testing.T) {
			list := diagnostics(t, c.files, "role.at")
			if all = append(all, list...); len(list) != 1 || !strings.Contains(list[0].Message, c.message) {
				t.Errorf("want one error with %q, got:\n%v", c.message, list)
			}
		})
	}
	return all
}

func TestJustWithinLimits(t *testing.T) {
	for name, files := range map[string]fs.FS{
		"size":        role(ofSize(1 << 20)),
		"files":       including(63, ""),
		"states":      role(start + repeat(999, "S# {}\n")),
		"transitions": role(start + repeat(2000, "Transition (START, START)\n")),
		"variables":   carrying(50, 998),
		"branches":    branching(100),
		"calls":       callChain(32),
	} {
		if list := diagnostics(t, files, "role.at"); list != nil {
			t.Errorf("%s: %v", name, list)
		}
	}
}

// carrying returns a role that takes some variables through a chain of states,
// each of which can lead back to the first.
func carrying(variables, states int) fstest.MapFS {
	return role("START { Output {\n" + repeat(variables, "x# = Counter64()\n") + "} }\nTransition (START, S0)\n" +
		repeat(states, "S# {}\nTransition (S#, S@)\nTransition (S#, S0)\n") +
		fmt.Sprintf("S%d { Output {\n", states) + repeat(variables, "Ret(x#)\n") + "} }")
}

// branching returns a role whose one variable may stem from any of n statements.
func branching(n int) fstest.MapFS {
	return role(fmt.Sprintf("START { Output { x = '' } }\nTransition (START, A0)\nA%d {}\nTransition (A%[1]d, A0)\n", n) +
		repeat(n, "A# {}\nTransition (A#, B#)\nTransition (A#, A@)\nB# { Output { x = concat(x, 'x') } }\nTransition (B#, A@)\n"))
}

func TestAFloodOfErrorsIsCut(t *testing.T) {
	list := diagnostics(t, role("START { Output {\n"+repeat(2000, "variable_# = size(vriable_#)\n")+"} }"), "role.at")
	if message := list.Error(); !strings.Contains(message, "did you mean variable_0?") || !strings.HasSuffix(message, "\nand 1950 more errors") {
		t.Errorf("got:\n%s", message)
	}
}
