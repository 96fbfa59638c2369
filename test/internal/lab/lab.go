// Package lab runs real tunnels between hosts that are network namespaces.
//
// A test package calls Main from TestMain, and a command calls Isolate. Then:
//
//	l := lab.New(t)
//	a, b := l.Host("a"), l.Host("b")
//	a.Start(lab.Autotamd(), b.At(b.Endpoint4()))
//	b.Start(lab.WireGuardGo(), a.Peer())
//	a.MustPing(b.Inner4)
//
// Labs share nothing but /run, so tests may run in parallel. A method without
// an error result ends the test when it fails, and so belongs on the test's
// own goroutine. A failed test shows the output of each of its processes.
package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"autotam/internal/need"
)

// Patience bounds every wait for something that should happen.
const Patience = 30 * time.Second

// Main is the TestMain of a package that uses labs.
func Main(m *testing.M) {
	Isolate()
	os.Exit(m.Run())
}

// A Lab is one network of hosts.
type Lab struct {
	t     lifecycle
	fatal func(error)
	log   func(string)

	hub   *Host // holds the bridge
	hosts int
	links int
}

// lifecycle is the part of testing.TB that a command can provide too.
type lifecycle interface {
	Helper()
	Cleanup(func())
	Failed() bool
}

// New returns an empty lab that ends with the test, or skips the test if this
// machine allows none.
func New(t testing.TB) *Lab {
	t.Helper()
	if err := Available(); err != nil {
		need.Skip(t, err.Error())
	}
	return &Lab{
		t:     t,
		fatal: func(err error) { t.Helper(); t.Fatal(err) },
		log:   func(text string) { t.Log(text) },
	}
}

// Run gives a command an empty lab for the length of f, and returns the error
// that ended f early, if one did.
func Run(f func(*Lab)) error {
	if err := Available(); err != nil {
		return err
	}
	c := new(command)
	l := &Lab{
		t:     c,
		fatal: func(err error) { c.err = err; runtime.Goexit() },
		log:   func(text string) { fmt.Fprintln(os.Stderr, text) },
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(l)
	}()
	<-done
	for _, cleanup := range slices.Backward(c.cleanups) {
		cleanup()
	}
	return c.err
}

type command struct {
	err      error
	cleanups []func()
}

func (*command) Helper()            {}
func (c *command) Cleanup(f func()) { c.cleanups = append(c.cleanups, f) }
func (c *command) Failed() bool     { return c.err != nil }

// Check ends the test if err is not nil.
func (l *Lab) Check(err error) {
	if err != nil {
		l.t.Helper()
		l.fatal(err)
	}
}

// Cleanup runs f when the lab ends.
func (l *Lab) Cleanup(f func()) { l.t.Cleanup(f) }

// Eventually waits until done returns true.
func (l *Lab) Eventually(what string, done func() bool) {
	l.t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.fatal(fmt.Errorf("gave up waiting for %s", what))
		}
	}
}

// TempDir returns a new folder that vanishes with the sandbox.
func (l *Lab) TempDir() string {
	l.t.Helper()
	dir, err := os.MkdirTemp(scratch, "")
	l.Check(err)
	return dir
}

// WriteFile puts a private file into a new folder and returns its path.
func (l *Lab) WriteFile(name, text string) string {
	l.t.Helper()
	path := filepath.Join(l.TempDir(), name)
	l.Check(os.WriteFile(path, []byte(text), 0o600))
	return path
}
