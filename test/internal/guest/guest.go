// Package guest boots Debian's cloud kernel under qemu, as one more host of a
// lab, so that tests can meet the real WireGuard module. It needs no KVM. The
// guest has busybox and wg, and takes commands on its serial console.
package guest

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

// Emulation beside other tests is slow.
const patience = 4 * lab.Patience

// A Guest is a running kernel whose eth0 is on the lab's bridge.
type Guest struct {
	lab.Identity

	t       testing.TB
	lab     *lab.Lab
	input   *os.File
	output  *os.File
	console *bufio.Reader
}

// Options change what is booted.
type Options struct {
	NoIPv6   bool     // boot with ipv6.disable=1
	Programs []string // to add to /bin
}

// Boot starts a guest that ends with the test, or skips the test.
func Boot(t testing.TB, l *lab.Lab, options Options) *Guest {
	t.Helper()
	if runtime.GOARCH != "amd64" {
		need.Unsupported(t, "needs an amd64 machine, since the guest borrows its programs")
	}
	qemu := need.Program(t, "qemu-system-x86_64", "qemu-system-x86")
	root := &initramfs{dir: l.TempDir(), busybox: need.Program(t, "busybox", "busybox-static")}
	wg := need.Program(t, "wg", "wireguard-tools")
	k, ok := findKernel(l.Path(".cache/kernel"), "/")
	if !ok {
		need.Skip(t, "needs the kernel of the package linux-image-cloud-amd64: run make kernel")
	}
	archive, err := root.build(k, append([]string{wg}, options.Programs...))
	l.Check(err)

	arguments := "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check"
	if options.NoIPv6 {
		arguments += " ipv6.disable=1"
	}
	tap := lab.InterfaceName()
	g := &Guest{Identity: l.Identity(), t: t, lab: l}
	g.start(exec.Command(qemu, "-accel", "tcg", "-cpu", "qemu64,+rdrand", "-m", "256",
		"-nodefaults", "-no-reboot", "-display", "none", "-serial", "stdio",
		"-kernel", k.image, "-initrd", l.WriteFile("initramfs", string(archive)), "-append", arguments,
		"-netdev", "tap,id=net,script=no,downscript=no,ifname="+tap, "-device", "virtio-net-pci,netdev=net,romfile="))
	l.Bridge(tap)
	g.Run(fmt.Sprintf("ip link set lo up && ip link set eth0 up && ip address add %s dev eth0", lab.Subnet(g.Outer4)))
	return g
}

func (g *Guest) start(qemu *exec.Cmd) {
	g.t.Helper()
	stdin, input, err := os.Pipe()
	g.lab.Check(err)
	defer stdin.Close()
	output, stdout, err := os.Pipe()
	g.lab.Check(err)
	defer stdout.Close()
	g.t.Cleanup(func() { _, _ = input.Close(), output.Close() })
	qemu.Stdin = stdin
	qemu.Stdout = stdout
	g.input = input
	g.output = output
	g.console = bufio.NewReader(output)
	g.lab.Hub().Spawn(qemu)
	g.result("boot")
}

// Try runs one line of shell, and returns its output and whether it succeeded.
func (g *Guest) Try(line string) (string, bool) {
	g.t.Helper()
	_, err := io.WriteString(g.input, line+"\n")
	g.lab.Check(err)
	return g.result(line)
}

// Run runs one line of shell that has to succeed, and returns its output.
func (g *Guest) Run(line string) string {
	g.t.Helper()
	output, ok := g.Try(line)
	if !ok {
		g.t.Fatalf("in the guest, %s failed:\n%s", line, output)
	}
	return output
}

// WriteFile creates a private file.
func (g *Guest) WriteFile(path, text string) {
	g.t.Helper()
	g.Run(fmt.Sprintf("(umask 077; printf %q >%s)", text, path))
}

func (g *Guest) result(what string) (string, bool) {
	g.t.Helper()
	g.lab.Check(g.output.SetReadDeadline(time.Now().Add(patience)))
	var output strings.Builder
	for {
		line, err := g.console.ReadString('\n')
		text, code, done := strings.Cut(line, doneMark)
		output.WriteString(text)
		if done {
			return strings.TrimSpace(output.String()), strings.TrimSpace(code) == "0"
		}
		if err != nil {
			g.t.Fatalf("the guest did not finish %s: %v\n%s", what, err, &output)
		}
	}
}
