package tun_test

// Namespaces, capabilities and system call filters all belong to a thread. A
// test changes those of the thread that it is locked to, which ends with it.

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/vishvananda/netns"
	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"autotam/internal/need"
	"autotam/tun"
)

// patience ends a test that would otherwise wait for ever.
const patience = 20 * time.Second

// The main thread outlives a test that is locked to it, so no test gets it.
func init() { runtime.LockOSThread() }

func TestMain(m *testing.M) {
	if os.Geteuid() != 0 {
		again := exec.Command("/proc/self/exe", os.Args[1:]...)
		again.Stdout, again.Stderr = os.Stdout, os.Stderr
		again.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags:  unix.CLONE_NEWUSER,
			UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
			GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		}
		if again.Start() == nil {
			_ = again.Wait()
			os.Exit(again.ProcessState.ExitCode())
		}
	}
	goleak.VerifyTestMain(m)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantMessage(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, want one with %q", err, part)
		}
	}
}

func withAndWithoutOffload(t *testing.T, test func(t *testing.T, noOffload bool)) {
	t.Run("offload", func(t *testing.T) { test(t, false) })
	t.Run("plain", func(t *testing.T) { test(t, true) })
}

// A host is a network namespace.
type host struct {
	t  *testing.T
	ns netns.NsHandle
}

// newHost moves the test into a new host.
func newHost(t *testing.T) host {
	t.Helper()
	runtime.LockOSThread()
	ns, err := netns.New()
	if err != nil {
		need.Skip(t, "needs root or user namespaces: "+err.Error())
	}
	t.Cleanup(func() { _ = ns.Close() })
	h := host{t, ns}
	h.sysctl("ipv6/conf/default/accept_dad", "0")
	h.sysctl("ipv6/conf/default/router_solicitations", "0")
	h.ip("link set lo up")
	return h
}

func (h host) enter() { must(h.t, netns.Set(h.ns)) }

func (h host) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.ns) }

// ip enters h and runs commands of the ip program.
func (h host) ip(commands ...string) {
	h.t.Helper()
	h.enter()
	cmd := exec.Command(need.Program(h.t, "ip", "iproute2"), "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		h.t.Fatalf("ip %q: %v: %s", commands, err, out)
	}
}

func (h host) sysctl(name, value string) {
	h.t.Helper()
	h.enter()
	must(h.t, os.WriteFile("/proc/sys/net/"+name, []byte(value), 0))
}

// refuse makes a system call fail with errno on this thread, when its argument
// number arg has the given value.
func refuse(t *testing.T, call, arg, value uint32, errno unix.Errno) {
	t.Helper()
	const load, jumpIfEqual = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	filter := []unix.SockFilter{
		{Code: load},
		{Code: jumpIfEqual, K: call, Jf: 3},
		{Code: load, K: 16 + 8*arg},
		{Code: jumpIfEqual, K: value, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(errno)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.RawSyscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		need.Skip(t, "needs seccomp: "+errno.Error())
	}
}

func dropCapabilities(t *testing.T) {
	t.Helper()
	var none [2]unix.CapUserData
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
}

func newPoller(t *testing.T) *tun.Poller {
	t.Helper()
	poller, err := tun.NewPoller()
	must(t, err)
	t.Cleanup(func() { _ = poller.Close() })
	return poller
}

// waiting returns a read that sleeps in a Poller until it has something to tell.
func waiting[T [][]byte | []tun.Datagram](t *testing.T, source *tun.Source, read func() (T, error)) func() (T, error) {
	poller := newPoller(t)
	sources := []*tun.Source{source}
	return func() (T, error) {
		for {
			if got, err := read(); len(got) > 0 || err != nil {
				return got, err
			}
			for source.Ready = false; !source.Ready; {
				poller.Poll(sources, true)
			}
		}
	}
}

// closeAtEnd also closes early if the test is stuck in a read.
func closeAtEnd(t *testing.T, closer func() error) {
	timer := time.AfterFunc(patience, func() { _ = closer() })
	t.Cleanup(func() {
		timer.Stop()
		_ = closer()
	})
}

// blockedRead starts read and returns a check that it has ended with an error.
func blockedRead[T [][]byte | []tun.Datagram](t *testing.T, read func() (T, error)) func(want error) {
	result := make(chan error, 1)
	go func() {
		var err error
		for err == nil {
			_, err = read()
		}
		result <- err
	}()
	time.Sleep(10 * time.Millisecond)
	return func(want error) {
		t.Helper()
		select {
		case err := <-result:
			if !errors.Is(err, want) {
				t.Errorf("Read ended with %v, want %v", err, want)
			}
		case <-time.After(patience / 2):
			t.Error("Read is still waiting")
		}
	}
}
