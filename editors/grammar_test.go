// Package editors_test keeps the TextMate grammar in step with the language.
package editors_test

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"autotam/dsl/builtin"
)

// A rule is one of the grammar's patterns. They use only what Go's regexp has too.
type rule struct {
	Name, Match string
	Captures    map[string]struct{ Name string }
}

func readRules(t *testing.T) []rule {
	var grammar struct{ Patterns []rule }
	data, err := os.ReadFile("autotam.tmLanguage.json")
	if err == nil {
		err = json.Unmarshal(data, &grammar)
	}
	if err != nil {
		t.Fatal(err)
	}
	return grammar.Patterns
}

// colour lists the scopes in a line as an editor finds them: the match that starts
// first wins, and of two such the earlier rule.
func colour(rules []rule, line string) string {
	var best rule
	var at []int
	for _, r := range rules {
		if m := regexp.MustCompile(r.Match).FindStringSubmatchIndex(line); m != nil && (at == nil || m[0] < at[0]) {
			best, at = r, m
		}
	}
	if at == nil {
		return ""
	}
	found := ""
	for i := 0; i < len(at); i += 2 {
		scope := best.Captures[strconv.Itoa(i/2)].Name
		if i == 0 {
			scope = best.Name
		}
		if scope != "" {
			found += line[at[i]:at[i+1]] + ":" + strings.TrimSuffix(scope, ".autotam") + " "
		}
	}
	return strings.TrimSpace(found + colour(rules, line[at[1]:]))
}

func TestGrammarKnowsEveryBuiltinAndNoOther(t *testing.T) {
	rules, names := readRules(t), builtin.Names()
	for _, name := range names {
		if got := colour(rules, name+"()"); !strings.HasPrefix(got, name+":support.function.") {
			t.Errorf("add %s to autotam.tmLanguage.json", name)
		}
	}
	for _, r := range rules {
		if list, _, _ := strings.Cut(strings.TrimPrefix(r.Match, `\b(`), ")"); strings.HasPrefix(r.Captures["1"].Name, "support.function.") {
			for name := range strings.SplitSeq(list, "|") {
				if !slices.Contains(names, name) {
					t.Errorf("%s is no builtin", name)
				}
			}
		}
	}
}

func TestGrammarColoursEachForm(t *testing.T) {
	rules := readRules(t)
	for line, want := range map[string]string{
		"Include 'a//b.at' // it's":  "Include:keyword.control 'a//b.at':string.quoted.single // it's:comment.line.double-slash",
		"Define N = -0x10":           "Define:storage.type N:variable.other.constant =:keyword.operator -0x10:constant.numeric",
		"Function F(a) -> x, y {":    "Function:storage.type F:entity.name.function ->:keyword.operator",
		"State1{ Output { Fork(B) }": "State1:entity.name.type.state Output:keyword.control Fork:support.function.io B:entity.name.type.state",
		"} Transition (A,B){":        "Transition:keyword.control A:entity.name.type.state B:entity.name.type.state",
		"MAC1(size, t1) else 'open":  "MAC1:entity.name.function else:keyword.control 'open:invalid.illegal.unclosed-string",
	} {
		if got := colour(rules, line); got != want {
			t.Errorf("%s\n got %s\nwant %s", line, got, want)
		}
	}
}
