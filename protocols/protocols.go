// Package protocols embeds the role files, property files and proof records.
package protocols

import (
	"embed"
	"io/fs"
	"path"
)

// FS holds one folder for each protocol.
//
//go:embed */*
var FS embed.FS

// Find returns the path in FS of the file with the given bare name.
func Find(name string) (string, bool) {
	all, _ := fs.Glob(FS, "*/*") // the pattern is well-formed
	for _, p := range all {
		if path.Base(p) == name {
			return p, true
		}
	}
	return "", false
}
