// Package cli holds what the commands share.
package cli

import (
	"fmt"
	"io"
	"runtime"
)

// Version is set by the Makefile at link time.
var Version = "devel"

// The exit codes of every command.
const (
	ExitOK      = 0
	ExitFailure = 1 // the work was tried and failed
	ExitUsage   = 2 // a wrong call or an invalid file
)

// EmbeddedNames is a line of help for each command that takes a role.
const EmbeddedNames = "A bare name that is not in the current folder, such as wg_initiator.at, means the embedded file.\n"

// PrintVersion answers -version.
func PrintVersion(w io.Writer, command string) {
	fmt.Fprintf(w, "%s %s (%s %s/%s)\n", command, Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
