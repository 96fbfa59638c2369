package symex_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"autotam/dsl/dsltest"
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

func TestPlantedFaultsAreFoundAndMendedTwinsAreClean(t *testing.T) {
	eachRole(t, "testdata/planted.txtar", func(t *testing.T, source string) {
		var want, got []string
		lines := strings.Split(source, "\n")
		for i, line := range lines {
			mark := wantMark.FindStringSubmatch(line)
			if mark != nil {
				want = append(want, fmt.Sprintf("line %d: %s%s", i+1, mark[1], mark[2]))
			}
		}
		report := explore(t, source)
		for _, f := range report.Findings {
			found := fmt.Sprintf("line %d: %s", f.Pos.Line, f.Kind)
			mark := wantMark.FindStringSubmatch(lines[f.Pos.Line-1])
			if mark != nil && mark[2] != "" && len(f.Witness) > 0 {
				found += fmt.Sprint(" ", len(f.Witness[len(f.Witness)-1].Bytes))
			}
			got = append(got, found)
			if f.Undecided || len(f.Path) == 0 && f.Kind != symex.Unreachable {
				t.Errorf("a finding has no path:\n%s", f)
			}
		}
		slices.Sort(want)
		slices.Sort(got)
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("got %q, want %q\n%s", got, want, report)
		}
		requireClean(t, explore(t, mendMark.ReplaceAllString(source, "$1")))
	})
}

func TestSoundRolesRaiseNoAlarm(t *testing.T) {
	eachRole(t, "testdata/clean.txtar", func(t *testing.T, source string) { requireClean(t, explore(t, source)) })
}
