// Package protocols embeds the role files, property files and proof records.
package protocols

import (
	"embed"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
)

// FS holds one folder for each protocol.
//
//go:embed */*
var FS embed.FS

// Default is the folder of the protocol that autotamd runs unless it is given roles.
const Default = "wireguard"

// established lists the folders whose files keep their bare names, whatever a new
// folder calls its own.
var established = []string{Default, "wireguard-pq", "signed-dh", "tls13-psk", "amneziawg"}

// Find is Resolve without the reason for a failure.
func Find(name string) (string, bool) {
	found, err := Resolve(name)
	return found, err == nil
}

// Resolve returns the path in FS of the file with the given bare name. If there is
// none, the error is fs.ErrNotExist. A name that only new folders share is refused.
func Resolve(name string) (string, error) { return resolve(FS, name) }

func resolve(fsys fs.FS, name string) (string, error) {
	all, _ := fs.Glob(fsys, "*/*") // the pattern is well-formed
	matches := slices.DeleteFunc(all, func(p string) bool { return path.Base(p) != name })
	for _, folder := range established {
		if slices.Contains(matches, folder+"/"+name) {
			return folder + "/" + name, nil
		}
	}
	switch len(matches) {
	case 0:
		return "", fs.ErrNotExist
	case 1:
		return matches[0], nil
	}
	return "", fmt.Errorf("%s may mean the embedded %s; give the path of the file", name, strings.Join(matches, " or "))
}
