// Package tamarin runs the tamarin-prover program and reads its answers.
package tamarin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"time"
)

// Program is the prover's usual name.
const Program = "tamarin-prover"

const whereToGet = "install Tamarin 1.8 or later, with Maude: see https://tamarin-prover.com/install.html"

// A Prover is an installed Tamarin.
type Prover struct {
	Version string
	// Threads is how many cores one run may use.
	Threads int
	path    string
	// draws means that it can write a trace to a file, as 1.10 and later can.
	draws bool
}

var versionLine = regexp.MustCompile(`tamarin-prover ((\d+)\.(\d+)[\d.]*)`)

// Find checks the program with the given name or path.
func Find(ctx context.Context, program string) (*Prover, error) {
	path, err := exec.LookPath(program)
	if err != nil {
		return nil, fmt.Errorf("cannot find the prover %s\nhint: %s", program, whereToGet)
	}
	p := &Prover{path: path, Threads: 1}
	output, err := p.command(ctx, "--version").CombinedOutput()
	found := versionLine.FindSubmatch(output)
	if err != nil || found == nil {
		return nil, fmt.Errorf("%s --version does not answer as Tamarin does: %s\nhint: %s", program, lastWords(output, err), whereToGet)
	}
	p.Version = string(found[1])
	major, _ := strconv.Atoi(string(found[2]))
	minor, _ := strconv.Atoi(string(found[3]))
	p.draws = major > 1 || minor >= 10
	if major == 1 && minor < 8 {
		return nil, fmt.Errorf("%s has version %s, which is too old\nhint: %s", program, p.Version, whereToGet)
	}
	return p, nil
}

func (p *Prover) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, p.path, append(args, "+RTS", fmt.Sprint("-N", p.Threads), "-A32m", "-RTS")...)
	locale := "C.UTF-8" // Tamarin prints Unicode, and fails in any other encoding
	if runtime.GOOS == "darwin" {
		locale = "en_US.UTF-8"
	}
	cmd.Env = append(os.Environ(), "LC_ALL="+locale)
	// Its Maude processes end when their input does, and may hold the pipes until then.
	cmd.WaitDelay = time.Second
	return cmd
}

// loadFlags change how long the prover takes, not what it finds. The derivation
// check is a lint that gives up, with a warning, after a few seconds. More rounds
// of saturation only unfold hashes ahead of time.
var loadFlags = []string{"--derivcheck-timeout=0", "--saturation=0"}

// A Status is the prover's word on a lemma.
type Status uint8

// The statuses.
const (
	Incomplete Status = iota
	Verified
	Falsified
)

// An Outcome is the result of one run.
type Outcome struct {
	Status  Status
	Steps   int
	Witness Witness
}

// A Query is what one process of the prover is asked.
type Query struct {
	Theory string
	Lemmas []string
	// Eager has the prover follow each branch to its end. Otherwise it deepens all
	// branches in step.
	Eager bool
	// Draw asks for the drawing of any trace of the one lemma, if the prover can give it at once.
	Draw bool
}

// Prove runs the prover once. It returns an outcome for each lemma that the prover
// has given its word on, by name, and fails if there is none.
func (p *Prover) Prove(ctx context.Context, q Query) (map[string]Outcome, error) {
	dir, err := writeTheory(q.Theory)
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	args := []string{"--prove=" + q.Lemmas[0], filepath.Join(dir, theoryFile)}
	for _, lemma := range q.Lemmas[1:] {
		args = append(args, "--prove="+lemma)
	}
	args = append(args, loadFlags...)
	if q.Eager {
		args = append(args, "--stop-on-trace=seqdfs")
	}
	drawingPath := filepath.Join(dir, "trace.dot")
	if q.Draw && p.draws {
		args = append(args, "--output-dot="+drawingPath)
	}
	var stdout bytes.Buffer
	var stderr tail // the prover logs each goal there
	cmd := p.command(ctx, args...)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	err = cmd.Run()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return nil, fmt.Errorf("the prover failed: %s", lastWords(stderr, err))
	}
	drawing, _ := os.ReadFile(drawingPath) // it is there only if it was asked for
	return parseOutput(stdout.String(), string(drawing), q)
}

// findLemma returns where a lemma begins and ends in the text of a theory, or nil.
func findLemma(theory, lemma string) []int {
	return regexp.MustCompile(`(?m)^lemma ` + regexp.QuoteMeta(lemma) + `\b[^"]*"[^"]*"\n`).FindStringIndex(theory)
}

// Without returns theory less one of its lemmas.
func Without(theory, lemma string) (string, error) {
	place := findLemma(theory, lemma)
	if place == nil {
		return "", fmt.Errorf("the theory has no lemma %s", lemma)
	}
	return theory[:place[0]] + theory[place[1]:], nil
}

const theoryFile = "theory.spthy"

func writeTheory(theory string) (dir string, err error) {
	dir, err = os.MkdirTemp("", "autotam-tamarin-")
	if err != nil {
		return "", err
	}
	if err := os.WriteFile(filepath.Join(dir, theoryFile), []byte(theory), 0o600); err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	return dir, nil
}
