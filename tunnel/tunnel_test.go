package tunnel_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"go.uber.org/goleak"
	"golang.zx2c4.com/wireguard/tun/netstack"

	"autotam/internal/wgpeer"
	"autotam/protocols"
	"autotam/tunnel"
)

const patience = 30 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, c *tunnel.Config) *tunnel.Net {
	t.Helper()
	n, err := tunnel.Open(c)
	must(t, err)
	t.Cleanup(func() { must(t, n.Close()) })
	return n
}

func loopback(n *tunnel.Net) string { return fmt.Sprint("127.0.0.1:", n.Status().ListenPort) }

// connect opens both ends of a pair. The first calls, and the second echoes on port 7.
func connect(t *testing.T, first, second *tunnel.Config) (client, server *tunnel.Net) {
	t.Helper()
	server = open(t, second)
	listener, err := server.Listen("tcp", ":7")
	must(t, err)
	go echo(listener)
	first.Peers[0].Endpoint = loopback(server)
	return open(t, first), server
}

func echo(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}()
	}
}

func dial(t *testing.T, n *tunnel.Net, network, address string) net.Conn {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	conn, err := n.DialContext(ctx, network, address)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func mustEcho(t *testing.T, conn net.Conn, size int) {
	t.Helper()
	sent := make([]byte, size)
	_, _ = rand.Read(sent)
	go func() { _, _ = conn.Write(sent) }()
	got := make([]byte, size)
	_, err := io.ReadFull(conn, got)
	must(t, err)
	if !bytes.Equal(got, sent) {
		t.Error("other bytes came back")
	}
}

func TestAgainstWireGuardGo(t *testing.T) {
	for _, ownSocket := range []bool{false, true} {
		ours, theirs := wgpeer.Pair()
		ours.Peers[0].PresharedKey = tunnel.NewKey()
		theirs.Peers[0].PresharedKey = ours.Peers[0].PresharedKey
		peer, err := wgpeer.Start(theirs)
		must(t, err)
		t.Cleanup(peer.Close)
		listener, err := peer.ListenTCP(&net.TCPAddr{Port: 7})
		must(t, err)
		go echo(listener)

		ours.Peers[0].Endpoint = peer.Loopback
		if ownSocket {
			ours.Socket, err = net.ListenPacket("udp", "127.0.0.1:0")
			must(t, err)
		}
		n := open(t, ours)
		for _, address := range []string{"10.0.0.2:7", "[fd00::2]:7"} {
			mustEcho(t, dial(t, n, "tcp", address), 2<<20)
		}
	}
}

func TestUDPBothWays(t *testing.T) {
	first, second := wgpeer.Pair()
	client, server := connect(t, first, second)
	for listen, address := range map[string]string{":53": "10.0.0.2:53", "0.0.0.0:54": "10.0.0.2:54", "[fd00::2]:55": "[fd00::2]:55", ":0": ""} {
		socket, err := server.ListenPacket("udp", listen)
		must(t, err)
		go func() {
			buffer := make([]byte, 10000)
			if n, from, err := socket.ReadFrom(buffer); err == nil {
				_, _ = socket.WriteTo(buffer[:n], from)
			}
		}()
		if address == "" {
			address = fmt.Sprint("10.0.0.2:", socket.LocalAddr().(*net.UDPAddr).Port)
		}
		mustEcho(t, dial(t, client, "udp", address), 5000)
	}
}

func TestPeersChangeWhileItRuns(t *testing.T) {
	first, second := wgpeer.Pair()
	client, server := connect(t, first, second)
	conn := dial(t, client, "tcp", "10.0.0.2:7")
	mustEcho(t, conn, 100)

	edited := first.Peers[0]
	edited.Endpoint = ""
	edited.Keepalive = 25 * time.Second
	must(t, client.SetPeers(edited))
	mustEcho(t, conn, 100)

	must(t, client.RemovePeers(edited.PublicKey))
	if _, err := client.Dial("tcp", "10.0.0.2:7"); !errors.Is(err, syscall.EHOSTUNREACH) {
		t.Errorf("with no peer, a dial gives %v", err)
	}
	time.Sleep(50 * time.Millisecond) // the least gap between two initiations
	edited.Endpoint = strings.Replace(loopback(server), "127.0.0.1", "localhost", 1)
	must(t, client.SetPeers(edited))
	mustEcho(t, conn, 100)
	if p := client.Status().Peers[0]; p.EndpointName != edited.Endpoint || p.Keepalive != 25 {
		t.Errorf("the peer is %+v", p)
	}
	if err := client.SetPeers(tunnel.Peer{PublicKey: tunnel.NewKey()}, tunnel.Peer{}); err == nil || len(client.Status().Peers) != 1 {
		t.Errorf("a bad change gives %v", err)
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	first, second := wgpeer.Pair()
	client, _ := connect(t, first, second)
	for address, want := range map[string]string{
		"10.0.0.2:8":     "connection refused",
		"10.9.9.9:7":     "no peer's AllowedIPs leads there",
		"[fd00::9]:7":    "no peer's AllowedIPs leads there",
		"127.0.0.1:7":    "no route to host",
		"localhost:7":    "the tunnel has no DNS server",
		"10.0.0.2":       "missing port",
		"10.0.0.2:99999": "not a number from 0 to 65535",
	} {
		if _, err := client.Dial("tcp", address); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", address, err, want)
		}
	}
}

func TestABadConfigIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(*tunnel.Config){
		"no PrivateKey":       func(c *tunnel.Config) { c.PrivateKey = tunnel.Key{} },
		"no Address":          func(c *tunnel.Config) { c.Addresses = nil },
		"IPv6 needs at least": func(c *tunnel.Config) { c.MTU = 1000 },
		"has no port":         func(c *tunnel.Config) { c.Peers[0].Endpoint = "192.0.2.1" },
		"is not a prefix":     func(c *tunnel.Config) { c.Peers[0].AllowedIPs = []netip.Prefix{{}} },
		"Keepalive is 25ns":   func(c *tunnel.Config) { c.Peers[0].Keepalive = 25 },
		"no such file":        func(c *tunnel.Config) { c.Roles = []string{"absent.at"} },
		"not the proved roles": func(c *tunnel.Config) {
			c.Roles = []string{"wg_initiator.at", "wgpq_responder.at"}
			c.RequireProof = true
		},
	} {
		c, _ := wgpeer.Pair()
		spoil(c)
		_, checkErr := c.Check()
		_, openErr := tunnel.Open(c)
		if !strings.Contains(fmt.Sprint(checkErr), want) || !strings.Contains(fmt.Sprint(openErr), want) {
			t.Errorf("got %v and %v, want %q", checkErr, openErr, want)
		}
	}
}

func TestTheCallersRoles(t *testing.T) {
	files := fstest.MapFS{}
	must(t, fs.WalkDir(protocols.FS, "wireguard", func(path string, _ fs.DirEntry, _ error) error {
		data, _ := fs.ReadFile(protocols.FS, path)
		files["mine/"+strings.TrimPrefix(path, "wireguard/")] = &fstest.MapFile{Data: data}
		return nil
	}))
	steps := files["mine/wg_steps.at"]
	steps.Data = bytes.Replace(steps.Data, []byte("WireGuard v1"), []byte("Another one"), 1)

	first, second := wgpeer.Pair()
	first.RoleFS = files
	first.Roles = []string{"mine/wg_initiator.at"}
	second.RoleFS = files
	second.Roles = []string{"mine/wg_responder.at"}
	client, _ := connect(t, first, second)
	mustEcho(t, dial(t, client, "tcp", "10.0.0.2:7"), 100)
	if client.Status().Roles.Proved {
		t.Error("edited roles pass for proved")
	}
}

func TestAFileIsReadAndItsHooksAreNot(t *testing.T) {
	key := tunnel.NewKey()
	path := t.TempDir() + "/wg0.conf"
	must(t, os.WriteFile(path, fmt.Appendf(nil, `[Interface]
PrivateKey = %s
Address = 10.0.0.1/24
DNS = 10.0.0.53, example.test
PostUp = false
[Peer]
PublicKey = %s
Endpoint = vpn.example.test:51820
`, key.Base64(), key.Public().Base64()), 0o600))
	c, err := tunnel.LoadConfig(path)
	must(t, err)
	const want = "[10.0.0.1] [10.0.0.53] [example.test]vpn.example.test:51820"
	if got := fmt.Sprint(c.Addresses, c.DNS, c.Search, c.Peers[0].Endpoint); got != want || c.PrivateKey != key {
		t.Errorf("got %s", got)
	}
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "wg0.conf:5: warning: PostUp is not run") {
		t.Errorf("the warnings are %q", c.Warnings)
	}
	if printed := fmt.Sprintf("%+v", c); !strings.Contains(printed, "PrivateKey:(hidden)") {
		t.Errorf("it prints as %s", printed)
	}
}

func TestCloseInTheMiddleOfTraffic(t *testing.T) {
	processors := runtime.GOMAXPROCS(0)
	for range 5 {
		first, second := wgpeer.Pair()
		client, server := connect(t, first, second)
		var senders sync.WaitGroup
		for _, network := range []string{"tcp", "tcp", "udp", "udp"} {
			conn := dial(t, client, network, "10.0.0.2:7")
			senders.Go(func() {
				for client.Err() == nil {
					_, _ = conn.Write(make([]byte, 1000))
				}
			})
			go func() { _, _ = io.Copy(io.Discard, conn) }()
		}
		time.Sleep(50 * time.Millisecond)
		must(t, errors.Join(client.Close(), server.Close()))
		senders.Wait()
		_, dialErr := client.Dial("tcp", "10.0.0.2:7")
		if !errors.Is(dialErr, tunnel.ErrClosed) || !errors.Is(client.SetPeers(), tunnel.ErrClosed) || client.Status().Up {
			t.Errorf("once it is closed, a dial gives %v", dialErr)
		}
	}
	if runtime.GOMAXPROCS(0) != processors {
		t.Error("GOMAXPROCS has changed")
	}
}

func TestATunnelStopsWithItsSocket(t *testing.T) {
	c, _ := wgpeer.Pair()
	device, _, err := netstack.CreateNetTUN(c.Addresses, nil, 1420)
	must(t, err)
	c.Socket, err = net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	running, err := tunnel.Start(device, c)
	must(t, err)
	must(t, c.Socket.Close())
	<-running.Done()
	if err := running.Close(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v", err)
	}
}
