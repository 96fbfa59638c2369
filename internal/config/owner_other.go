//go:build !unix

package config

import "io/fs"

// ownerOf knows no owner where there are no user numbers.
func ownerOf(fs.FileInfo) (user, group int) { return -1, -1 }
