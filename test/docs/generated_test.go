package docs_test

import (
	"flag"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the diagrams and tables of docs/wireguard.md")

// A generated part stands between <!-- graph ROLE --> or <!-- layout ROLE TITLE -->
// and <!-- end -->.
var generatedPattern = regexp.MustCompile(`(?s)(<!-- (graph|layout) (\S+) ([^\n]*)-->\n).*?<!-- end -->`)

func generate(t *testing.T, command, role, title string) string {
	notation := map[string]string{"graph": "mermaid", "layout": "markdown"}[command]
	output, err := exec.Command(filepath.Join(bin, "autotam"), command, "-format", notation, role).CombinedOutput()
	if err != nil {
		t.Fatalf("autotam %s %s: %v\n%s", command, role, err, output)
	}
	if command == "graph" {
		return "```mermaid\n" + string(output) + "```\n"
	}
	table := regexp.MustCompile(`\*\*` + regexp.QuoteMeta(title) + `:.*\n\n(\|.*\n)+`).Find(output)
	if table == nil {
		t.Fatalf("%s has no message %q", role, title)
	}
	return string(table) + "\n"
}

func TestWireGuardPageIsFresh(t *testing.T) {
	page := readFile(t, root, "docs", "wireguard.md")
	fresh := generatedPattern.ReplaceAllStringFunc(page, func(part string) string {
		m := generatedPattern.FindStringSubmatch(part)
		return m[1] + generate(t, m[2], m[3], strings.TrimSpace(m[4])) + "<!-- end -->"
	})
	switch {
	case !generatedPattern.MatchString(page):
		t.Error("the page has no generated part")
	case *update:
		writeFile(t, fresh, root, "docs", "wireguard.md")
	case fresh != page:
		t.Error("docs/wireguard.md is stale; run: go test ./test/docs -update")
	}
}
