package proxy_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"autotam/cmd/autotam-proxy/internal/proxy"
	"autotam/internal/dnstest"
	"autotam/internal/wgpeer"
	"autotam/tunnel"
)

const (
	patience = 30 * time.Second
	anyPort  = "127.0.0.1:0"
	// The far end echoes here, by TCP and UDP, and gives its own address for every name.
	farEcho = "10.0.0.2:7"
)

var roomy = proxy.Limits{Connections: 4096, Idle: time.Hour}

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a server, and the far end of its tunnel.
type rig struct {
	*testing.T
	server *proxy.Server
	far    *tunnel.Net
	log    *observer.ObservedLogs
}

func newRig(t *testing.T, limits proxy.Limits) *rig {
	r := &rig{T: t}
	near, far := wgpeer.Pair()
	r.far = r.open(far)
	r.echoTCP(r.far.Listen("tcp", ":7"))
	r.echoUDP(r.far.ListenPacket("udp", ":7"))
	names, err := r.far.ListenPacket("udp", ":53")
	r.must(err)
	dnstest.Start(names).Answer(far.Addresses[0])

	near.DNS = []netip.Addr{far.Addresses[0]}
	near.Peers[0].Endpoint = fmt.Sprint("127.0.0.1:", r.far.Status().ListenPort)
	near.Peers[0].Keepalive = time.Hour // so that it calls at once, and the far end can call back
	core, log := observer.New(zap.InfoLevel)
	r.log = log
	r.server = proxy.New(r.open(near), func() string { return "" }, limits, zap.New(core))
	t.Cleanup(r.server.Close)
	r.eventually("a handshake", func() bool { return r.far.Status().Peers[0].Diagnosis == "connected" })
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) eventually(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal("gave up waiting for", what)
		}
	}
}

func (r *rig) open(c *tunnel.Config) *tunnel.Net {
	n, err := tunnel.Open(c)
	r.must(err)
	r.Cleanup(func() { r.must(n.Close()) })
	return n
}

// start returns the service's address.
func (r *rig) start(service proxy.Service) string {
	r.Helper()
	at, err := r.server.Start(service)
	r.must(err)
	return at.String()
}

func (r *rig) awaitLog(text string) {
	r.Helper()
	holds := func(e observer.LoggedEntry) bool {
		return strings.Contains(fmt.Sprint(e.Message, e.ContextMap()), text)
	}
	r.eventually("the log to say "+text, func() bool { return r.log.Filter(holds).Len() > 0 })
}

// use closes a connection with the test, and bounds its waits.
func (r *rig) use(conn net.Conn, err error) net.Conn {
	r.Helper()
	r.must(err)
	r.Cleanup(func() { _ = conn.Close() })
	r.must(conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// echoTCP returns the listener's address.
func (r *rig) echoTCP(listener net.Listener, err error) string {
	r.must(err)
	r.Cleanup(func() { _ = listener.Close() })
	go func() {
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
	}()
	return listener.Addr().String()
}

// echoUDP returns the socket's address.
func (r *rig) echoUDP(socket net.PacketConn, err error) string {
	r.must(err)
	r.Cleanup(func() { _ = socket.Close() })
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			n, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = socket.WriteTo(buffer[:n], from)
		}
	}()
	return socket.LocalAddr().String()
}

// expect sends some bytes, and requires others to come back.
func (r *rig) expect(conn net.Conn, send, want []byte) {
	r.Helper()
	go func() { _, _ = conn.Write(send) }() // if it fails, so does the read
	got := make([]byte, len(want))
	_, err := io.ReadFull(conn, got)
	r.must(err)
	if !bytes.Equal(got, want) {
		r.Fatalf("got %.80q, want %.80q", got, want)
	}
}

func (r *rig) mustEcho(conn net.Conn, size int) {
	r.Helper()
	data := make([]byte, size)
	_, _ = rand.Read(data)
	r.expect(conn, data, data)
}

func (r *rig) mustBeClosed(conn net.Conn) {
	r.Helper()
	rest, err := io.ReadAll(conn)
	if failure, ok := err.(net.Error); ok && failure.Timeout() || len(rest) > 0 { //nolint:errorlint // Read wraps nothing round it
		r.Fatalf("the connection is open, and has given %q", rest)
	}
}
