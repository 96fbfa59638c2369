package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A Process is a program that runs in a host. It is killed when the lab ends.
type Process struct {
	Cmd *exec.Cmd

	lab  *Lab
	name string
	log  string // a file and not a pipe, which a daemonised child would hold open
	done chan struct{}
}

// Spawn starts cmd in the host. Output that cmd does not redirect goes to Log.
func (h *Host) Spawn(cmd *exec.Cmd) *Process {
	l := h.lab
	l.t.Helper()
	log, err := os.CreateTemp(scratch, "log")
	l.Check(err)
	defer log.Close()
	if cmd.Stdout == nil {
		cmd.Stdout = log
	}
	if cmd.Stderr == nil {
		cmd.Stderr = log
	}
	p := &Process{
		Cmd:  cmd,
		lab:  l,
		name: fmt.Sprintf("%s on %s", filepath.Base(cmd.Path), h.Name),
		log:  log.Name(),
		done: make(chan struct{}),
	}
	l.Check(h.Do(func() error { return h.startPinned(cmd) }))
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // callers read the exit code
	}()
	l.Cleanup(func() {
		p.Kill()
		if text := p.Log(); l.t.Failed() && text != "" {
			l.log(fmt.Sprintf("output of %s:\n%s", p.name, tail(text, 30)))
		}
	})
	return p
}

// Pin keeps the programs that the host starts from now on to one core: the n-th of those that we may use.
func (h *Host) Pin(n int) {
	var allowed unix.CPUSet
	h.lab.Check(unix.SchedGetaffinity(0, &allowed))
	n %= allowed.Count()
	for core := 0; h.cores.Count() == 0; core++ {
		if allowed.IsSet(core) {
			if n == 0 {
				h.cores.Set(core)
			}
			n--
		}
	}
}

// startPinned needs a thread of its own, whose cores the program inherits.
func (h *Host) startPinned(cmd *exec.Cmd) error {
	if h.cores.Count() == 0 {
		return cmd.Start()
	}
	var allowed unix.CPUSet
	if err := errors.Join(unix.SchedGetaffinity(0, &allowed), unix.SchedSetaffinity(0, &h.cores)); err != nil {
		return err
	}
	return errors.Join(cmd.Start(), unix.SchedSetaffinity(0, &allowed))
}

func tail(text string, n int) string {
	lines := strings.SplitAfter(text, "\n")
	return strings.Join(lines[max(0, len(lines)-n):], "")
}

// Run runs a program in the host, requires success and returns its output.
func (h *Host) Run(program string, args ...string) string {
	h.lab.t.Helper()
	p := h.Spawn(exec.Command(program, args...))
	if code := p.Wait(); code != 0 {
		h.lab.Check(fmt.Errorf("%s on %s: exit code %d", p.Cmd, h.Name, code))
	}
	return p.Log()
}

// Log returns the output so far.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// AwaitLog waits until the output holds text.
func (p *Process) AwaitLog(text string) {
	p.lab.t.Helper()
	p.lab.Eventually(fmt.Sprintf("%s to print %q", p.name, text), func() bool { return strings.Contains(p.Log(), text) })
}

// Done is closed when the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Running reports whether the process has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// Wait returns the exit code, or -1 if a signal ended the process.
func (p *Process) Wait() int {
	p.lab.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.lab.Check(fmt.Errorf("%s does not end", p.name))
	}
	return p.Cmd.ProcessState.ExitCode()
}

// Signal sends a signal.
func (p *Process) Signal(signal os.Signal) {
	p.lab.t.Helper()
	p.lab.Check(p.Cmd.Process.Signal(signal))
}

// Stop sends SIGTERM and returns the exit code.
func (p *Process) Stop() int {
	p.lab.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill ends the process, if it still runs.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill()
	<-p.done
}
