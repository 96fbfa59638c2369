package tunnel

import (
	"encoding/hex"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

// A launch is a call of autotamd that would work, until a test spoils it.
type launch struct {
	*testing.T
	lab     *lab.Lab
	host    *lab.Host
	wrapper []string // a command that runs autotamd
	flags   []string
	config  string
}

func (c *launch) role(text string) {
	c.flags = append(c.flags, "-role", c.lab.WriteFile("bad.at", text))
}

func TestAFailedStartSaysWhyAndLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, failure := range []struct {
		name  string
		spoil func(*launch)
		code  int
		says  string // all of the output: the cause, then the remedy
	}{
		{"misspelt builtin", func(c *launch) { c.role("START {\n    Input {\n        sock = Arg_Itn()\n    }\n}\n") },
			2, `(?s)\S+bad.at:3:16: .*Arg_Itn.*Arg_Int.*`},
		{"absent role", func(c *launch) { c.flags = []string{"-role", "absent.at"} },
			2, `(?s).*absent.at.*no such file.*`},
		{"role of another kind", func(c *launch) { c.flags = []string{"-role", "sdh_initiator.at"} },
			2, `(?s).*sdh_initiator.at.*`},
		{"misspelt setting", func(c *launch) { c.config = strings.Replace(c.config, "PresharedKey", "PresharedKy", 1) },
			2, `\S+.conf:\d+: .*did you mean PresharedKey.*`},
		{"cut key", func(c *launch) { c.config = strings.Replace(c.config, "=\nListenPort", "\nListenPort", 1) },
			2, `\S+.conf:2: PrivateKey: .*44.*`},
		{"key without a name", func(c *launch) { c.config += c.host.Key.String() + "\n" },
			2, `\S+.conf:\d+: .*`},
		{"no privilege", func(c *launch) {
			c.wrapper = []string{need.Program(c, "setpriv", "util-linux"), "--bounding-set=-all", "--inh-caps=-all"}
		}, 1, `autotamd: cannot create interface .*CAP_NET_ADMIN.*`},
		{"no TUN device", func(c *launch) {
			c.wrapper = []string{need.Program(c, "unshare", "util-linux"), "--mount",
				"sh", "-c", `"$0" -t tmpfs empty /dev/net && exec "$@"`, need.Program(c, "mount", "mount")}
		}, 1, `autotamd: .*/dev/net/tun is missing.*modprobe tun.*`},
		{"busy IPv4 port", func(c *launch) { c.host.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), lab.Port)) },
			1, `autotamd: cannot listen on UDP port 51820.*another ListenPort`},
		{"busy IPv6 port", func(c *launch) { c.host.ListenUDP(netip.AddrPortFrom(netip.IPv6Unspecified(), lab.Port)) },
			1, `autotamd: cannot listen on UDP port 51820.*another ListenPort`},
	} {
		run(t, failure.name, func(t *testing.T, l *lab.Lab) {
			h, name, preshared := l.BareHost("host"), lab.InterfaceName(), newKey(l)
			c := &launch{T: t, lab: l, host: h, config: h.Config(l.Identity().Peer().WithKey(preshared))}
			failure.spoil(c)
			args := slices.Concat(c.wrapper, []string{l.Autotamd(), "-tun", name, "-config", l.WriteFile(name+".conf", c.config)}, c.flags)
			p := h.Spawn(exec.Command(args[0], args[1:]...))

			if code := p.Wait(); code != failure.code {
				t.Errorf("the exit code is %d, want %d", code, failure.code)
			}
			if !regexp.MustCompile(`\A` + failure.says + `\n\z`).MatchString(p.Log()) {
				t.Errorf("the output does not match %s", failure.says)
			}
			requireNoKey(t, p.Log(), h.Key, preshared)
			requireNoTrace(t, h, name)
		})
	}
}

// requireNoKey looks for a piece of each key, in base64 and in hex. The piece
// is from the middle, which clamping leaves alone.
func requireNoKey(t *testing.T, log string, keys ...wgtypes.Key) {
	t.Helper()
	for _, key := range keys {
		if strings.Contains(log, key.String()[4:16]) || strings.Contains(strings.ToLower(log), hex.EncodeToString(key[3:11])) {
			t.Error("the output holds a secret key")
		}
	}
}

func requireNoTrace(t *testing.T, h *lab.Host, name string) {
	t.Helper()
	if h.HasLink(name) {
		t.Errorf("the interface %s is left", name)
	}
	files, _ := os.ReadDir("/var/run/wireguard")
	for _, file := range files {
		if strings.HasPrefix(file.Name(), name+".") {
			t.Errorf("the file %s is left", file.Name())
		}
	}
}

// The signal comes in the middle of a transfer, and the log is at its fullest.
func TestASignalEndsItCleanly(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		run(t, signal.String(), func(t *testing.T, l *lab.Lab) {
			a, b, preshared := l.Host("client"), l.Host("server"), newKey(l)
			ours := a.Start(lab.Autotamd().Verbose(), b.At(b.Endpoint4()).WithKey(preshared))
			b.Start(lab.WireGuardGo(), a.Peer().WithKey(preshared))
			near, far, err := a.Connect(b, b.Inner4)
			l.Check(err)
			defer near.Close()
			defer far.Close()
			for _, end := range []lab.Stream{near, far} {
				go func() { _, _ = lab.Pump(end, lab.Paced(0, t.Context().Done())) }()
				go func() { _, _ = lab.Pump(io.Discard, end) }()
			}
			l.Eventually("traffic", func() bool { return ours.Peer(b.Identity).ReceiveBytes > lab.MB })

			ours.Signal(signal)
			if code := ours.Wait(); code != 0 {
				t.Errorf("the exit code is %d, want 0", code)
			}
			if log := ours.Log(); !strings.Contains(log, "DEBUG") || strings.Contains(log, "ERROR") {
				t.Error("the log should have debug lines and no error")
			}
			requireNoKey(t, ours.Log(), a.Key, preshared)
			requireNoTrace(t, a, ours.Interface)
		})
	}
}
