// Package embedded is how every command finds a file that it is given. A bare name that is not in
// the current folder means the embedded file of that name.
package embedded

import (
	"errors"
	"io/fs"
	"os"

	"autotam/dsl"
	"autotam/dsl/ir"
	"autotam/protocols"
)

// Path returns the path in protocols.FS that file stands for, or "" if it stands for itself.
// It fails if several embedded files have that name.
func Path(file string) (string, error) {
	if _, err := os.Lstat(file); !errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	path, err := protocols.Resolve(file)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	return path, err
}

// LoadRole is dsl.Load for a file that may stand for an embedded one.
func LoadRole(file string) (*ir.Program, error) {
	path, err := Path(file)
	switch {
	case err != nil:
		return nil, err
	case path != "":
		return dsl.LoadFS(protocols.FS, path)
	}
	return dsl.Load(file)
}
