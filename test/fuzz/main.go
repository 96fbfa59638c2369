// Fuzz runs every fuzz target of the module in turn, within a total time. It fails
// if any of them does.
package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"time"
)

// A run is one pass over the targets of the module in dir.
type run struct {
	goCommand string
	dir       string
	pattern   *regexp.Regexp
	total     time.Duration
	out       io.Writer
}

func main() {
	r := run{dir: ".", pattern: regexp.MustCompile(""), out: os.Stdout}
	flag.StringVar(&r.goCommand, "go", "go", "the go `command`")
	flag.DurationVar(&r.total, "time", 5*time.Minute, "the time for all targets together")
	flag.Func("run", "run only the targets whose names match this `pattern`", func(pattern string) (err error) {
		r.pattern, err = regexp.Compile(pattern)
		return err
	})
	flag.Parse()
	if err := r.all(); err != nil {
		fmt.Fprintln(os.Stderr, "fuzz:", err)
		os.Exit(1)
	}
}

func (r *run) all() error {
	deadline := time.Now().Add(r.total)
	targets, err := r.targets()
	if err != nil {
		return err
	}
	if len(targets) == 0 {
		return fmt.Errorf("no target matches %q", r.pattern)
	}
	var failed []string
	for i, t := range targets {
		length := share(time.Until(deadline), len(targets)-i)
		fmt.Fprintf(r.out, "== %s, for %s (%d of %d)\n", t, length, i+1, len(targets))
		if err := r.fuzz(t, length); err != nil {
			failed = append(failed, t.String())
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("%d of %d targets failed: %s", len(failed), len(targets), strings.Join(failed, ", "))
	}
	fmt.Fprintf(r.out, "== all %d targets passed\n", len(targets))
	return nil
}

// share is never zero, which go test takes for no limit.
func share(left time.Duration, targets int) time.Duration {
	return max(left/time.Duration(targets), time.Second).Truncate(time.Second)
}

func (r *run) fuzz(t target, length time.Duration) error {
	// By default go test may spend a minute on shrinking one new input, and search nothing meanwhile.
	const shrinking = "-fuzzminimizetime=2s"
	cmd := exec.Command(r.goCommand, "test", "-run=^$", "-fuzz=^"+t.name+"$", "-fuzztime="+length.String(), shrinking, t.pkg)
	cmd.Dir = r.dir
	cmd.Stdout = r.out
	cmd.Stderr = r.out
	return cmd.Run()
}
