// Package dsl loads role files.
//
// Its sub-packages are the stages: syntax parses one file, builtin declares the
// statements, ir is the checked program, param holds its parameters, and reference
// and vm run it against a host.
package dsl

import (
	"io/fs"
	"os"
	"path/filepath"

	"autotam/dsl/internal/check"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// Load reads and checks the role at path, with the files that it includes. Its
// error is a diag.List of everything that is wrong.
func Load(path string) (*ir.Program, error) {
	return check.Role(filepath.ToSlash(path), func(name string) (fs.File, error) {
		return os.Open(filepath.FromSlash(name))
	})
}

// LoadFS is Load for a role in fsys.
func LoadFS(fsys fs.FS, path string) (*ir.Program, error) {
	return check.Role(path, fsys.Open)
}

// Layout returns what t demands of a datagram under the given values of its role's parameters.
// It is nil if t's state receives none.
func Layout(t *ir.Transition, values param.Values) *ir.Layout { return check.Layout(t, values) }
