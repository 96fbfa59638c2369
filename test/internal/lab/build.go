package lab

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

const (
	autotamdPackage    = "autotam/cmd/autotamd"
	wireguardGoPackage = "golang.zx2c4.com/wireguard"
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

var buildLock sync.Mutex

// Build compiles a main package as make build does, once per run, and returns
// the path of the program.
func (l *Lab) Build(pkg string) string {
	l.t.Helper()
	buildLock.Lock()
	defer buildLock.Unlock()
	program := filepath.Join(scratch, "bin", filepath.Base(pkg))
	if _, err := os.Stat(program); err == nil {
		return program
	}
	cmd := exec.Command("go", "build", "-trimpath", "-o", program, pkg)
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
