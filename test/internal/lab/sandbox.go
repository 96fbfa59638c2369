package lab

// The sandbox is three processes of one executable. The first waits outside.
// The second is process 1 of new PID, mount and network namespaces; it mounts
// a private /run and reaps orphans. The third does the work. However the first
// ends, the kernel kills the second, and with it every process, mount,
// interface and temporary file of the run.

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	stageVariable = "AUTOTAM_LAB"
	stageInit     = "init"
	stageReady    = "ready" // any other value says why there is no sandbox

	// complaintsFD is a pipe on which the second process tells the first why there is no sandbox.
	complaintsFD = 3

	scratch = "/run/lab"
)

// Isolate runs the program again inside the sandbox and returns only there, or
// outside if none can be made; Available then says why. Call it before all else.
func Isolate() {
	switch os.Getenv(stageVariable) {
	case "":
		_ = os.Setenv(stageVariable, enter().Error())
	case stageInit:
		complaints := os.NewFile(complaintsFD, "complaints")
		if err := furnish(); err != nil {
			fmt.Fprint(complaints, err)
			os.Exit(1)
		}
		_ = complaints.Close()
		os.Exit(supervise())
	}
}

// Available says why no lab can be made, if none can.
func Available() error {
	switch stage := os.Getenv(stageVariable); stage {
	case stageReady:
		return nil
	case "":
		panic("lab: Isolate was not called")
	default:
		return errors.New(stage)
	}
}

func again(stage string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self, os.Args[1:]...)
	cmd.Env = append(os.Environ(), stageVariable+"="+stage)
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	return cmd, nil
}

// enter returns only if there is no sandbox.
func enter() error {
	cmd, err := again(stageInit)
	if err != nil {
		return err
	}
	fetchModules()
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS | unix.CLONE_NEWNET,
		Pdeathsig:  unix.SIGKILL,
	}
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= unix.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	complaints, w, err := os.Pipe()
	if err != nil {
		return err
	}
	defer complaints.Close()
	cmd.ExtraFiles = []*os.File{w}
	runtime.LockOSThread() // Pdeathsig follows the thread, not the process
	defer runtime.UnlockOSThread()
	if err := errors.Join(cmd.Start(), w.Close()); err != nil {
		return fmt.Errorf("cannot make namespaces (%w): run as root, or allow user namespaces", err)
	}
	complaint, _ := io.ReadAll(complaints)
	_ = cmd.Wait() // the exit code says it all
	if len(complaint) > 0 {
		return fmt.Errorf("%s: run as root", complaint)
	}
	os.Exit(cmd.ProcessState.ExitCode())
	return nil
}

func furnish() error {
	if os.Getpid() != 1 {
		return errors.New(stageVariable + " must not be set by hand")
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("cannot make mounts private (%w)", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
		return fmt.Errorf("cannot mount /proc (%w)", err)
	}
	if err := unix.Mount("tmpfs", "/run", "tmpfs", 0, "mode=0755"); err != nil {
		return fmt.Errorf("cannot mount /run (%w)", err)
	}
	if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
		return fmt.Errorf("cannot bring up loopback (%w)", err)
	}
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("needs a TUN device (%w)", err)
	}
	return errors.Join(device.Close(), os.Mkdir(scratch, 0o755), os.Setenv("TMPDIR", scratch), os.Setenv("STATE_DIRECTORY", scratch+"/state"))
}

// supervise runs the worker, reaps orphans meanwhile and returns its exit code.
func supervise() int {
	cmd, err := again(stageReady)
	if err == nil {
		err = cmd.Start()
	}
	for err == nil || errors.Is(err, unix.EINTR) {
		var status unix.WaitStatus
		var pid int
		pid, err = unix.Wait4(-1, &status, 0, nil)
		if pid == cmd.Process.Pid {
			return status.ExitStatus()
		}
	}
	fmt.Fprintln(os.Stderr, "lab:", err)
	return 1
}
