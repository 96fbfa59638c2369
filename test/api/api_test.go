// Package api keeps the exported Go names of the last release working.
//
// release.txt has one line for each thing that a program could rely on then. The same
// list is made of the present code, and must hold every one of those lines.
package api

import (
	"flag"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"autotam/internal/need"
)

const (
	module      = "autotam"
	releaseList = "release.txt"
)

var release = flag.String("release", "", "rewrite "+releaseList+" from the checkout in this `folder`")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// goList returns a line for each package. The platform is fixed, so that every
// machine makes the same list.
func goList(t *testing.T, root string, args ...string) []string {
	var stderr strings.Builder
	cmd := exec.Command(need.Program(t, "go", "golang"), append([]string{"list", "-trimpath"}, args...)...)
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH=amd64", "CGO_ENABLED=0")
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &stderr)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// load returns the packages under root that another module can import.
func load(t *testing.T, root string) []*types.Package {
	var paths []string
	for _, line := range goList(t, root, "-f", "{{.Name}} {{len .GoFiles}} {{.ImportPath}}", "./...") {
		words := strings.Fields(line)
		name, files, path := words[0], words[1], words[2]
		// go test keeps a result until something that the test itself has read changes.
		_, err := os.ReadDir(filepath.Join(root, strings.TrimPrefix(path, module)))
		must(t, err)
		if name != "main" && files != "0" && !isInternal(path) {
			paths = append(paths, path)
		}
	}
	compiled := map[string]string{}
	for _, line := range goList(t, root, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...) {
		path, file, _ := strings.Cut(line, " ")
		compiled[path] = file
	}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})
	var packages []*types.Package
	for _, path := range paths {
		pkg, err := imports.Import(path)
		must(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

// broken returns the lines of released that no longer hold.
func broken(released []string, packages []*types.Package) []string {
	present := list(packages, released)
	return slices.DeleteFunc(slices.Clone(released), func(line string) bool {
		// A pointer has the methods of its value too.
		onValue := strings.Replace(line, "method *", "method ", 1)
		return slices.Contains(present, line) || slices.Contains(present, onValue)
	})
}

func TestProgramsForTheLastReleaseStillBuild(t *testing.T) {
	if *release != "" {
		lines := list(load(t, *release), nil)
		must(t, os.WriteFile(releaseList, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	}
	data, err := os.ReadFile(releaseList)
	must(t, err)
	released := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	if len(released) == 0 {
		t.Fatal(releaseList + " is empty")
	}
	for _, line := range broken(released, load(t, "../..")) {
		t.Errorf("removed or changed: %s", line)
	}
}
