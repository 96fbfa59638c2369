package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
)

// A target is a Fuzz function.
type target struct{ pkg, name string }

func (t target) String() string { return t.pkg + "." + t.name }

// targetName is go test's rule for the name of a target.
var targetName = regexp.MustCompile(`^Fuzz($|\P{Ll})`)

// A listedPackage is what go list says of a package.
type listedPackage struct {
	ImportPath, Dir           string
	TestGoFiles, XTestGoFiles []string
}

// targets reads the sources, since go test -list would build and start every test binary.
func (r *run) targets() ([]target, error) {
	packages, err := r.packages()
	if err != nil {
		return nil, err
	}
	var targets []target
	for _, pkg := range packages {
		for _, file := range slices.Concat(pkg.TestGoFiles, pkg.XTestGoFiles) {
			names, err := functionsIn(filepath.Join(pkg.Dir, file))
			if err != nil {
				return nil, err
			}
			for _, name := range names {
				if targetName.MatchString(name) && r.pattern.MatchString(name) {
					targets = append(targets, target{pkg.ImportPath, name})
				}
			}
		}
	}
	return targets, nil
}

func (r *run) packages() ([]listedPackage, error) {
	cmd := exec.Command(r.goCommand, "list", "-json=ImportPath,Dir,TestGoFiles,XTestGoFiles", "./...")
	cmd.Dir = r.dir
	cmd.Stderr = r.out
	listing, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	var packages []listedPackage
	decoder := json.NewDecoder(bytes.NewReader(listing))
	for decoder.More() {
		var pkg listedPackage
		if err := decoder.Decode(&pkg); err != nil {
			return nil, err
		}
		packages = append(packages, pkg)
	}
	return packages, nil
}

func functionsIn(path string) ([]string, error) {
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, decl := range file.Decls {
		if function, ok := decl.(*ast.FuncDecl); ok && function.Recv == nil {
			names = append(names, function.Name.Name)
		}
	}
	return names, nil
}
