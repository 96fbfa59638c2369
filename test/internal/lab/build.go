package lab

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

const (
	autotamdPackage    = "autotam/cmd/autotamd"
	wireguardGoPackage = "golang.zx2c4.com/wireguard"

	// ForkPackage is Tailscale's fork of wireguard-go.
	ForkPackage = "github.com/tailscale/wireguard-go"
	// ForkModule is the file that gives the fork's version.
	ForkModule = "test/bench/fork.mod"
)

var moduleRoot = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	root := filepath.Dir(strings.TrimSpace(string(out)))
	// Listing the tree tells go test that a cached result depends on it.
	return root, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	})
})

// Path returns the absolute form of a path within the source tree.
func (l *Lab) Path(elements ...string) string {
	l.t.Helper()
	root, err := moduleRoot()
	l.Check(err)
	return filepath.Join(root, filepath.Join(elements...))
}

// fetchModules downloads what Build will need, since the sandbox has no
// network. A failure is left for Build to report.
func fetchModules() {
	_ = exec.Command("go", "list", "-e", "-deps", "autotam/cmd/...", wireguardGoPackage).Run()
}

// FetchFork downloads what Fork will need. It must be called before Isolate.
func FetchFork() {
	if root, err := moduleRoot(); err == nil {
		_ = exec.Command("go", "list", "-C", root, "-modfile", ForkModule, "-e", "-deps", ForkPackage).Run()
	}
}

var buildLock sync.Mutex

// Build compiles a main package as make build does, once per run, and returns
// the path of the program.
func (l *Lab) Build(pkg string) string {
	l.t.Helper()
	return l.buildAs(filepath.Base(pkg), pkg)
}

// buildAs is Build with a name for the program, and further flags for the compiler.
func (l *Lab) buildAs(name, pkg string, flags ...string) string {
	l.t.Helper()
	buildLock.Lock()
	defer buildLock.Unlock()
	program := filepath.Join(scratch, "bin", name)
	if _, err := os.Stat(program); err == nil {
		return program
	}
	cmd := exec.Command("go", slices.Concat([]string{"build", "-trimpath", "-o", program}, flags, []string{pkg})...)
	cmd.Dir = l.Path()
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		l.Check(fmt.Errorf("building %s: %w\n%s", pkg, err, out))
	}
	return program
}

// Autotamd returns the path of autotamd: the one that $AUTOTAMD names, or else
// one built from this tree.
func (l *Lab) Autotamd() string {
	l.t.Helper()
	if program := os.Getenv("AUTOTAMD"); program != "" {
		return program
	}
	return l.Build(autotamdPackage)
}
