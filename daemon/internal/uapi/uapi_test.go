package uapi

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"autotam/dsl/param"
	"autotam/internal/engine"
	"autotam/internal/status"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	key    = engine.Key{0xab, 31: 0xcd}
	keyHex = fmt.Sprintf("%x", key[:])
)

type fake struct {
	state   State
	changes []Change
	reloads int
	err     error
}

func (f *fake) Get() State { return f.state }

func (f *fake) Reload() error {
	f.reloads++
	return f.err
}

func (f *fake) Status() status.Report {
	return status.Report{Version: status.Version, Interface: "wg0"}
}

func (f *fake) Set(c Change) error {
	f.changes = append(f.changes, c)
	return f.err
}

type connection struct {
	io.Reader
	io.Writer
}

// exchange returns the replies to requests, and what was logged.
func exchange(device Device, requests string) (replies, logged string) {
	var out strings.Builder
	core, logs := observer.New(zap.DebugLevel)
	serve(connection{strings.NewReader(strings.ReplaceAll(requests, "KEY", keyHex)), &out}, device, zap.New(core))
	for _, entry := range logs.All() {
		logged += fmt.Sprint(entry.Message, entry.ContextMap())
	}
	return strings.ReplaceAll(out.String(), keyHex, "KEY"), logged
}

const fullSet = `set=1
private_key=KEY
listen_port=51820
fwmark=7
i1=<r 2> <t>
jc=
replace_peers=true
public_key=KEY
update_only=true
preshared_key=KEY
endpoint=[::ffff:192.0.2.1]:9
persistent_keepalive_interval=25
allowed_ip=10.9.0.0/16
replace_allowed_ips=true
allowed_ip=10.0.0.7/24
allowed_ip=-fd00::/64
protocol_version=1
public_key=KEY
remove=true

`

func TestSet(t *testing.T) {
	device := new(fake)
	if replies, _ := exchange(device, fullSet+"set=1\nfwmark=0\n\n"); replies != "errno=0\n\nerrno=0\n\n" {
		t.Fatalf("replies are %q", replies)
	}
	want := []Change{{
		ListenPort: new(uint16(51820)), Mark: new(uint32(7)),
		Parameters: []param.Setting{{Name: "i1", Text: "<r 2> <t>"}, {Name: "jc"}},
		Update: engine.Update{PrivateKey: &key, ReplacePeers: true, Peers: []engine.PeerUpdate{{
			PublicKey: key, UpdateOnly: true, PresharedKey: &key,
			Endpoint: new(netip.MustParseAddrPort("192.0.2.1:9")), Keepalive: new(25 * time.Second),
			ReplaceAllowedIPs: true,
			AllowedIPs: []engine.PrefixUpdate{
				{Prefix: netip.MustParsePrefix("10.0.0.0/24")},
				{Prefix: netip.MustParsePrefix("fd00::/64"), Remove: true},
			},
		}, {PublicKey: key, Remove: true}}},
	}, {Mark: new(uint32(0))}}
	if !reflect.DeepEqual(device.changes, want) {
		t.Errorf("got %+v\nwant %+v", device.changes, want)
	}
}

func TestABadSetChangesNothing(t *testing.T) {
	for line, errno := range map[string]int{
		"private_key=KEY00":                    -22,
		"KEY":                                  -71,
		"listen_port=65536":                    -22,
		"replace_peers=false":                  -22,
		"public_key=KEY\nfwmark=1":             -22,
		"public_key=KEY\nendpoint=example:1":   -22,
		"public_key=KEY\nallowed_ip=10.0.0.1":  -22,
		"public_key=KEY\nprotocol_version=KEY": -22,
	} {
		device := new(fake)
		replies, logged := exchange(device, "set=1\nlisten_port=1\n"+line+"\nfwmark=2\n\nget=1\n\n")
		if want := fmt.Sprintf("errno=%d\n\nerrno=0\n\n", errno); replies != want || device.changes != nil {
			t.Errorf("%q: replies are %q, want %q; changes: %v", line, replies, want, device.changes)
		}
		if logged == "" || strings.Contains(logged, keyHex) {
			t.Errorf("%q: logged %q", line, logged)
		}
	}
}

func TestARequestCutAtAnyByteChangesNothing(t *testing.T) {
	set := strings.ReplaceAll(fullSet, "KEY", keyHex)
	deliveries := map[string]func(io.Reader) io.Reader{
		"at once":      func(r io.Reader) io.Reader { return r },
		"byte by byte": iotest.OneByteReader,
		"with the end": iotest.DataErrReader,
	}
	for _, request := range []string{set, strings.ReplaceAll(set, "\n", "\r\n"), "reload=1\n\n", "reload=1\r\n\r\n"} {
		for cut := range len(request) + 1 {
			want := 0
			if cut == len(request) {
				want = 1
			}
			for _, end := range []error{io.EOF, syscall.ECONNRESET} {
				for how, deliver := range deliveries {
					device := new(fake)
					var replies strings.Builder
					sent := io.MultiReader(strings.NewReader(request[:cut]), iotest.ErrReader(end))
					serve(connection{deliver(sent), &replies}, device, zap.NewNop())
					done := len(device.changes) + device.reloads
					if done != want || strings.Count(replies.String(), "errno=0\n") != want {
						t.Fatalf("%q, %s, then %v: %d carried out, and the replies are %q", request[:cut], how, end, done, &replies)
					}
				}
			}
		}
	}
}

func TestACutRequestIsLoggedAndLeavesEarlierOnes(t *testing.T) {
	device := new(fake)
	replies, logged := exchange(device, "set=1\nfwmark=1\n\nset=1\nfwmark=2\n")
	if replies != "errno=0\n\nerrno=-5\n\n" || len(device.changes) != 1 || !strings.Contains(logged, errCutShort.Error()) {
		t.Errorf("the replies are %q, the changes %v, and the log %q", replies, device.changes, logged)
	}
}

func TestReplies(t *testing.T) {
	peer := engine.PeerState{
		PublicKey: key, PresharedKey: key, Endpoint: netip.MustParseAddrPort("[fe80::1%eth0]:9"),
		LastHandshake: time.Unix(5, 6), TxBytes: 7, RxBytes: 8, Keepalive: 9 * time.Second,
		AllowedIPs: []netip.Prefix{netip.MustParsePrefix("::/0")},
	}
	full := State{engine.State{PrivateKey: key, Peers: []engine.PeerState{peer}}, 1, 2, []param.Setting{{Name: "Jc", Text: "4"}}}
	for _, c := range []struct {
		device        fake
		request, want string
	}{
		{fake{}, "get=1\n\n", "errno=0\n\n"},
		{fake{}, "get=1\nfwmark=1\n", "errno=-22\n\n"},
		{fake{}, "get=2\n\nget=1\n\n", ""},
		{fake{}, "set=1\n" + strings.Repeat("x", 2*maxLine) + "\n\n", "errno=-5\n\n"},
		{fake{err: fmt.Errorf("busy: %w", syscall.EADDRINUSE)}, "set=1\n\n", "errno=-98\n\n"},
		{fake{err: errors.New("too many peers")}, "set=1\n\n", "errno=-22\n\n"},
		{fake{state: full}, "get=1\n\n", `private_key=KEY
listen_port=1
fwmark=2
jc=4
public_key=KEY
preshared_key=KEY
protocol_version=1
endpoint=[fe80::1%eth0]:9
last_handshake_time_sec=5
last_handshake_time_nsec=6
tx_bytes=7
rx_bytes=8
persistent_keepalive_interval=9
allowed_ip=::/0
errno=0

`},
	} {
		if got, _ := exchange(&c.device, c.request); got != c.want {
			t.Errorf("%.30q: got %q, want %q", c.request, got, c.want)
		}
	}
}

func FuzzServe(f *testing.F) {
	f.Add(fullSet + "get=1\n\nstatus=1\n\nreload=1\n\n")
	f.Fuzz(func(t *testing.T, requests string) {
		device := new(fake)
		replies, _ := exchange(device, requests)
		if replies != "" && !strings.HasSuffix(replies, "\n\n") || len(device.changes) > strings.Count(replies, "errno=0\n") {
			t.Errorf("%d changes, and the replies are %q", len(device.changes), replies)
		}
	})
}

func TestListener(t *testing.T) {
	path := filepath.Join(t.TempDir(), "wg0.sock")
	dead, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	dead.SetUnlinkOnClose(false)
	dead.Close()

	l, err := Listen(path)
	if err != nil {
		t.Fatalf("over a dead socket: %v", err)
	}
	defer l.Close()
	l.Start(&fake{err: errors.New("a:1: bad\nb:2: worse")}, zap.NewNop())
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), "another daemon") {
		t.Errorf("over a live socket: %v", err)
	}
	if report, err := Status(path); err != nil || report.Interface != "wg0" {
		t.Errorf("status: %v, %v", report, err)
	}
	if err := Reload(path); err == nil || err.Error() != "a:1: bad\nb:2: worse" {
		t.Errorf("reload: %v", err)
	}

	idle, err := net.Dial("unix", path) // must not hold Close up
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { idle.Close() })
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	select {
	case <-l.Removed():
	case <-time.After(time.Minute):
		t.Error("the removal went unnoticed")
	}
}
