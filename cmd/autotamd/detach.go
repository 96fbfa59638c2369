package main

// To go into the background, the program starts itself again and waits on a
// pipe. The child writes one zero byte when the interface is ready, or else its
// error, so the caller sees the same message and exit code as in the foreground.

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"autotam/cmd/internal/cli"
)

const (
	detachedVariable = "AUTOTAMD_DETACHED"
	parentFD         = 3 // the first of ExtraFiles
	readyMessage     = "\x00"
)

func isDetached() bool { return os.Getenv(detachedVariable) == "1" }

func detach(args []string) int {
	self, err := os.Executable()
	if err != nil {
		return finish(err, os.Stderr)
	}
	inherited, err := inheritedFDs()
	if err != nil {
		return finish(err, os.Stderr)
	}
	fromChild, toParent, err := os.Pipe()
	if err != nil {
		return finish(err, os.Stderr)
	}
	child := exec.Command(self, args...)
	child.Env = append(os.Environ(), detachedVariable+"=1")
	child.ExtraFiles = []*os.File{toParent}
	for variable, fd := range inherited {
		child.Env = append(child.Env, fmt.Sprint(variable, "=", parentFD+len(child.ExtraFiles)))
		child.ExtraFiles = append(child.ExtraFiles, os.NewFile(uintptr(*fd), variable))
	}
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	// A caller that reads our output to its end must not wait for the daemon.
	if level := os.Getenv("LOG_LEVEL"); level != "" && level != "silent" {
		child.Stdout = os.Stdout
		child.Stderr = os.Stderr
	}
	if err := child.Start(); err != nil {
		return finish(fmt.Errorf("going into the background: %w; try -f", err), os.Stderr)
	}
	toParent.Close()
	message, _ := io.ReadAll(fromChild)
	if string(message) == readyMessage {
		return cli.ExitOK
	}
	_ = child.Wait() // its state is read below
	if len(message) == 0 {
		return finish(fmt.Errorf("the daemon ended at once (%s); run it with -f to see why", child.ProcessState), os.Stderr)
	}
	fmt.Fprint(os.Stderr, string(message))
	return max(child.ProcessState.ExitCode(), cli.ExitFailure)
}

// A parent takes the child's errors until it is ready, and standard error does then.
type parent struct{ *os.File }

func parentPipe() *parent {
	syscall.CloseOnExec(parentFD)
	_ = os.Unsetenv(detachedVariable)
	return &parent{os.NewFile(parentFD, "parent")}
}

func (p *parent) ready() {
	fmt.Fprint(p, readyMessage)
	p.Close()
	p.File = os.Stderr
}
