package symex_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/symex"
)

var (
	wantMark = regexp.MustCompile(`// want ([a-z-]+)( \d+)?`)
	mendMark = regexp.MustCompile(`(?m)^.*// mend ?(.*)$`)
)

// eachRole runs a test for each role in an archive.
func eachRole(t *testing.T, archive string, test func(t *testing.T, source string)) {
	roles, err := txtar.ParseFile(archive)
	if err != nil {
		t.Fatal(err)
	}
	for _, role := range roles.Files {
		t.Run(strings.TrimSuffix(role.Name, ".at"), func(t *testing.T) { test(t, string(role.Data)) })
	}
}

func explore(t *testing.T, source string) *symex.Report {
	t.Helper()
	return symex.Explore(dsltest.MustLoad(t, source), symex.Options{})
}

func requireClean(t testing.TB, r *symex.Report) {
	t.Helper()
	if len(r.Findings) > 0 || r.Covered != r.Statements || r.Witnesses == 0 {
		t.Errorf("want a clean role with every statement covered, got:\n%s", r)
	}
}

// wanted returns the findings that the marks in a role ask for.
func wanted(lines []string) []string {
	var want []string
	for i, line := range lines {
		mark := wantMark.FindStringSubmatch(line)
		if mark != nil {
			want = append(want, fmt.Sprintf("line %d: %s%s", i+1, mark[1], mark[2]))
		}
	}
	slices.Sort(want)
	return want
}

// describe writes a finding as wanted does.
func describe(f symex.Finding, lines []string) string {
	text := fmt.Sprintf("line %d: %s", f.Pos.Line, f.Kind)
	mark := wantMark.FindStringSubmatch(lines[f.Pos.Line-1])
	if mark != nil && mark[2] != "" && len(f.Witness) > 0 {
		text += fmt.Sprint(" ", len(f.Witness[len(f.Witness)-1].Bytes))
	}
	return text
}

// needsPath reports whether any step comes before a finding. None does in the first transition.
func needsPath(f symex.Finding, prog *ir.Program) bool {
	here := func(s *ir.Stmt) bool { return s.Site() == f.Pos }
	return f.Kind != symex.Unreachable && !slices.ContainsFunc(prog.Start.Transitions[0].Body, here)
}

func TestPlantedFaultsAreFoundAndMendedTwinsAreClean(t *testing.T) {
	eachRole(t, "testdata/planted.txtar", func(t *testing.T, source string) {
		lines := strings.Split(source, "\n")
		prog := dsltest.MustLoad(t, source)
		report := symex.Explore(prog, symex.Options{})
		var got []string
		for _, f := range report.Findings {
			got = append(got, describe(f, lines))
			if f.Undecided || len(f.Path) == 0 && needsPath(f, prog) {
				t.Errorf("a finding has no path:\n%s", f)
			}
		}
		slices.Sort(got)
		want := wanted(lines)
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("got %q, want %q\n%s", got, want, report)
		}
		requireClean(t, explore(t, mendMark.ReplaceAllString(source, "$1")))
	})
}

func TestSoundRolesRaiseNoAlarm(t *testing.T) {
	eachRole(t, "testdata/clean.txtar", func(t *testing.T, source string) { requireClean(t, explore(t, source)) })
}
