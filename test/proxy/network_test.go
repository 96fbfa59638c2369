// Package proxy tests autotam-proxy as a real process without privilege, with curl as its client, against
// wireguard-go and the Linux kernel. It also tests the library on a real TUN device.
package proxy

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"autotam/internal/dnstest"
	"autotam/internal/need"
	"autotam/test/internal/lab"
	"autotam/tunnel"
)

func TestMain(m *testing.M) { lab.Main(m) }

// A network is a user's host with the proxy, and a server behind the tunnel's far end. The user's
// host could reach that server and its names directly too.
type network struct {
	*testing.T
	lab          *lab.Lab
	user, server *lab.Host
	proxy        *lab.Process
	control      string // the proxy's socket
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	l := lab.New(t)
	n := &network{T: t, lab: l, user: l.Host("user"), server: l.Host("server")}
	dnstest.Start(n.server.ListenUDP(netip.AddrPortFrom(n.server.Outer4, 53))).Answer(n.server.Outer4)
	go echoDatagrams(n.server.ListenUDP(netip.AddrPortFrom(n.server.Outer4, 7)))
	l.Check(n.server.Do(func() error {
		listener, err := net.Listen("tcp", ":80")
		if err == nil {
			l.Cleanup(func() { _ = listener.Close() })
			go func() { _ = http.Serve(listener, http.HandlerFunc(serveNoise)) }()
		}
		return err
	}))
	return n
}

func echoDatagrams(socket net.PacketConn) {
	buffer := make([]byte, lab.MTU)
	for {
		size, from, err := socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		_, _ = socket.WriteTo(buffer[:size], from)
	}
}

// serveNoise answers /SIZE with so many bytes, and then their SHA-256.
func serveNoise(w http.ResponseWriter, r *http.Request) {
	size, _ := strconv.ParseInt(r.URL.Path[1:], 10, 64)
	digest, _ := lab.Pump(w, io.LimitReader(lab.Noise(), size))
	_, _ = w.Write(digest.SHA256[:])
}

func (n *network) checkNoise(body io.Reader, size int64) {
	n.Helper()
	digest, err := lab.Pump(io.Discard, io.LimitReader(body, size))
	n.lab.Check(err)
	want, err := io.ReadAll(body)
	n.lab.Check(err)
	if digest.Bytes != size || len(want) != sha256.Size || digest.SHA256 != [sha256.Size]byte(want) {
		n.Fatalf("got %d bytes with the SHA-256 %x, want %d with %.32x", digest.Bytes, digest.SHA256, size, want)
	}
}

// startProxy runs it with no capability, and as nobody where there is such a user.
func (n *network) startProxy(gateway lab.Identity, flags ...string) {
	n.server.AddRoute(netip.PrefixFrom(n.user.Inner4, 32), gateway.Outer4)
	peer := gateway.At(gateway.Endpoint4())
	peer.AllowedIPs = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
	config := n.lab.WriteFile("wg0.conf", n.user.Config()+fmt.Sprintf("DNS = %s\n", n.server.Outer4)+peer.Section())
	n.control = filepath.Join(filepath.Dir(config), "control")

	const nobody = 65534
	args := []string{"--no-new-privs", "--bounding-set=-all", "--inh-caps=-all"}
	if os.Chown(config, nobody, nobody) == nil {
		n.lab.Check(os.Chown(filepath.Dir(config), nobody, nobody))
		args = append(args, fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups")
	}
	args = append(args, n.lab.Build("autotam/cmd/autotam-proxy"), "-config", config, "-control", n.control, "-require-proof")
	n.proxy = n.user.Spawn(exec.Command(need.Program(n, "setpriv", "util-linux"), append(args, flags...)...))
	n.proxy.AwaitLog("ready")
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.proxy.Cmd.Process.Pid))
	n.lab.Check(err)
	if !strings.Contains(string(status), "CapPrm:\t0000000000000000") {
		n.Fatalf("the proxy has privileges:\n%s", status)
	}
}

// curl starts a download, which goes on as fast as it is read.
func (n *network) curl(args ...string) io.Reader {
	body, w, err := os.Pipe()
	n.lab.Check(err)
	defer w.Close()
	n.Cleanup(func() { _ = body.Close() })
	cmd := exec.Command(need.Program(n, "curl", "curl"), append([]string{"--disable", "--silent", "--show-error", "--max-time", "300"}, args...)...)
	cmd.Env = []string{} // no proxy but ours
	cmd.Stdout = w
	n.user.Spawn(cmd)
	return body
}

func (n *network) lastHandshake() time.Time {
	var status tunnel.Status
	answer := n.user.Run(n.lab.Build("autotam/cmd/autotam-proxy"), "-status", "-json", "-control", n.control)
	n.lab.Check(json.Unmarshal([]byte(answer), &status))
	return status.Peers[0].LastHandshake
}
