// Package operator tests autotamd as an operator meets it: through wg, wg-quick,
// configuration files, signals, the package and systemd.
package operator

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

func TestMain(m *testing.M) {
	// The lab has no network, so fetch the packager first. `make deb` reports a failure.
	_ = exec.Command("go", "-C", "../..", "list", "-modfile=deploy/nfpm.mod", "-deps", "tool").Run()
	lab.Main(m)
}

// A box is a host whose commands see an /etc and a /run/systemd of its own, and
// only the programs in its own bin.
type box struct {
	*lab.Host
	t    testing.TB
	lab  *lab.Lab
	root string
	name string // of its tunnel interface
}

// newLab starts a parallel test with a box and one other host.
func newLab(t *testing.T) (l *lab.Lab, b *box, other *lab.Host) {
	t.Parallel()
	l = lab.New(t)
	return l, newBox(t, l, "box"), l.Host("other")
}

func newBox(t testing.TB, l *lab.Lab, name string) *box {
	b := &box{Host: l.Host(name), t: t, lab: l, root: l.TempDir(), name: lab.InterfaceName()}
	l.Check(os.MkdirAll("/run/systemd", 0o755))
	b.write("run/systemd/.keep", "")
	b.write("etc/wireguard/.keep", "")
	b.write("etc/resolv.conf", "nameserver 127.0.0.1\n")
	b.link("autotamd", l.Autotamd())
	for program, pkg := range map[string]string{
		"bash": "bash", "sleep": "coreutils", "ip": "iproute2", "nft": "nftables",
		"sysctl": "procps", "wg": "wireguard-tools", "wg-quick": "wireguard-tools",
	} {
		b.link(program, need.Program(t, program, pkg))
	}
	// The kernel sets these up a moment after the link, which would show in a snapshot.
	l.Eventually("the local routes of both IPv6 addresses", func() bool {
		local := &netlink.Route{LinkIndex: b.Link("eth0").Attrs().Index, Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_LOCAL}
		routes, _ := b.Netlink.RouteListFiltered(netlink.FAMILY_V6, local, netlink.RT_FILTER_OIF|netlink.RT_FILTER_TABLE|netlink.RT_FILTER_TYPE)
		return len(routes) == 2
	})
	return b
}

func (b *box) path(name string) string { return filepath.Join(b.root, name) }

func (b *box) link(program, target string) {
	b.lab.Check(os.MkdirAll(b.path("bin"), 0o755))
	_ = os.Remove(b.path("bin/" + program))
	b.lab.Check(os.Symlink(target, b.path("bin/"+program)))
}

// write makes a private file, which can be run if it is a script.
func (b *box) write(name, text string) {
	b.lab.Check(os.MkdirAll(filepath.Dir(b.path(name)), 0o755))
	mode := os.FileMode(0o600)
	if strings.HasPrefix(text, "#!") {
		mode = 0o700
	}
	b.lab.Check(os.WriteFile(b.path(name), []byte(text), mode))
}

// read gives "" for a missing file.
func (b *box) read(name string) string {
	text, _ := os.ReadFile(b.path(name))
	return string(text)
}

func (b *box) configFile() string { return "etc/wireguard/" + b.name + ".conf" }

// configure writes the default configuration file, with more lines in [Interface].
func (b *box) configure(lines string, peers ...lab.Peer) {
	b.write(b.configFile(), strings.Replace(b.Config(peers...), "\n", "\n"+lines+"\n", 1))
}

func (b *box) spawn(command string) *lab.Process {
	b.t.Helper()
	return b.Spawn(b.shell(command))
}

// shell prepares a command in which $IF is the interface and $BOX the box's folder.
func (b *box) shell(command string) *exec.Cmd {
	b.t.Helper()
	const enter = `"$MOUNT" --bind "$BOX/etc" /etc && "$MOUNT" --bind "$BOX/run/systemd" /run/systemd || exit 99; `
	cmd := exec.Command(need.Program(b.t, "unshare", "util-linux"), "--mount", b.path("bin/bash"), "-ec", enter+command)
	cmd.Dir = b.root
	cmd.Env = []string{
		"PATH=" + b.path("bin"), "BOX=" + b.root, "IF=" + b.name, "MOUNT=" + need.Program(b.t, "mount", "mount"),
		"WG_QUICK_USERSPACE_IMPLEMENTATION=autotamd", "STATE_DIRECTORY=" + b.path("state"),
	}
	return cmd
}

// run requires a command to succeed, and returns its output.
func (b *box) run(command string) string {
	b.t.Helper()
	return b.expect(0, command)
}

func (b *box) expect(code int, command string) string {
	b.t.Helper()
	return b.finish(b.shell(command), code)
}

// finish keeps the output apart from the lab's logs, which a failed test prints in full.
func (b *box) finish(cmd *exec.Cmd, code int) string {
	b.t.Helper()
	out, err := os.Create(b.path("output"))
	b.lab.Check(err)
	defer os.Remove(out.Name())
	defer out.Close()
	cmd.Stdout, cmd.Stderr = out, out
	if got := b.Spawn(cmd).Wait(); got != code {
		b.t.Fatalf("%s: exit code %d, want %d\n%s", cmd.Args[len(cmd.Args)-1], got, code, b.read("output"))
	}
	return b.read("output")
}

// start runs the daemon on the default configuration file until it is ready.
func (b *box) start(flags string) *lab.Process {
	b.t.Helper()
	p := b.spawn("exec autotamd -tun $IF " + flags)
	b.lab.Eventually("the daemon to be ready", func() bool {
		if !p.Running() {
			b.t.Fatalf("the daemon ended:\n%s", p.Log())
		}
		return strings.Contains(p.Log(), " ready ")
	})
	return p
}

func (b *box) stop(p *lab.Process) {
	b.t.Helper()
	if code := p.Stop(); code != 0 {
		b.t.Fatalf("exit code %d after SIGTERM", code)
	}
}

// A snapshot is all that a tunnel may change on a host.
func (b *box) snapshot() string {
	b.t.Helper()
	state := b.run(`ip -o link; ip -o address; ip -4 route show table all; ip -6 route show table all
		ip -4 rule; ip -6 rule; nft list ruleset; sysctl net.ipv4.conf.all.src_valid_mark`)
	left, _ := filepath.Glob("/run/wireguard/" + b.name + ".*")
	return state + b.read("etc/resolv.conf") + strings.Join(left, "\n")
}

func (b *box) mustBeAsBefore(before string) {
	b.t.Helper()
	same(b.t, "the host", before, b.snapshot())
}

// A report is the part of `-status -json` that the tests read.
type report struct {
	ReloadError string `json:"reload_error"`
	Problems    []string
	Roles       struct{ Proved bool }
	Drops       []drop
	Peers       []struct {
		Diagnosis, Endpoint string
		LastHandshake       string `json:"last_handshake"`
		Drops               []drop
		Sessions            []struct {
			Slot, Role string
			States     []string
		}
	}
}

type drop struct {
	Cause, Where string
	Count        int
}

func (b *box) status() (r report) {
	b.t.Helper()
	b.lab.Check(json.Unmarshal([]byte(b.run("autotamd -status $IF -json")), &r))
	return r
}

func same(t testing.TB, what, want, got string) {
	t.Helper()
	if diff := cmp.Diff(strings.Split(want, "\n"), strings.Split(got, "\n")); diff != "" {
		t.Errorf("%s differs (-want +got):\n%s", what, diff)
	}
}

// holds requires text to match each pattern.
func holds(t testing.TB, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("no match for %q in:\n%s", pattern, text)
		}
	}
}

func lacks(t *testing.T, text string, unwanted ...string) {
	t.Helper()
	for _, piece := range unwanted {
		if strings.Contains(text, piece) {
			t.Errorf("found %q in:\n%s", piece, text)
		}
	}
}
