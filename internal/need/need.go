// Package need lets a test skip when the machine lacks a program or a
// privilege. With AUTOTAM_NO_SKIP=1, as in CI, such a skip is a failure.
// `make test` lists the skips at its end, by way of the command in skips/.
package need

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Skip ends the test because the machine cannot run it. why says what it needs,
// with the Debian package if one provides that.
func Skip(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("AUTOTAM_NO_SKIP") == "1" {
		t.Fatalf("%s (AUTOTAM_NO_SKIP forbids skipping)", why)
	}
	t.Skip(why)
}

// Unsupported ends a test that nothing installed could make run here, as on
// another architecture. AUTOTAM_NO_SKIP allows it.
func Unsupported(t testing.TB, why string) {
	t.Helper()
	t.Skip(why)
}

// Program returns the path of an outside program, or skips the test with the
// name of the Debian package that holds it.
func Program(t testing.TB, program, debianPackage string) string {
	t.Helper()
	// An ordinary user's PATH lacks the sbin folders.
	for _, dir := range []string{"", "/usr/sbin", "/sbin"} {
		if path, err := exec.LookPath(filepath.Join(dir, program)); err == nil {
			return path
		}
	}
	Skip(t, "needs "+program+": install the package "+debianPackage)
	return ""
}
