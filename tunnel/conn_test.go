package tunnel_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"autotam/internal/wgpeer"
	"autotam/tunnel"
)

func TestErrorsAreThoseOfPackageNet(t *testing.T) {
	first, second := wgpeer.Pair()
	client, _ := connect(t, first, second)
	want := func(what string, got, wanted error) {
		t.Helper()
		if !errors.Is(got, wanted) {
			t.Errorf("%s: got %v, want %v", what, got, wanted)
		}
	}
	read := func(conn net.Conn) error {
		_, err := conn.Read(make([]byte, 1))
		return err
	}
	accept := func(listener net.Listener) error {
		_, err := listener.Accept()
		return err
	}
	var open []net.Conn
	for _, network := range []string{"tcp", "udp"} {
		conn := dial(t, client, network, "10.0.0.2:7")
		must(t, conn.SetReadDeadline(time.Now()))
		want(network+" after its deadline", read(conn), os.ErrDeadlineExceeded)
		must(t, conn.Close())
		want(network+" after Close", read(conn), net.ErrClosed)
		open = append(open, dial(t, client, network, "10.0.0.2:7"))
	}
	_, err := client.Dial("udp", "10.9.9.9:7")
	want("UDP to nobody", err, syscall.EHOSTUNREACH)
	_, err = client.Listen("tcp", "10.9.9.9:7")
	want("a foreign address", err, syscall.EADDRNOTAVAIL)

	closed, err := client.Listen("tcp", ":1")
	must(t, err)
	must(t, closed.Close())
	want("Accept after Close", accept(closed), net.ErrClosed)
	listener, err := client.Listen("tcp", ":2")
	must(t, err)
	must(t, client.Close())
	want("Accept after the tunnel's Close", accept(listener), net.ErrClosed)
	for _, conn := range open {
		want("Read after the tunnel's Close", read(conn), net.ErrClosed)
	}
}

func TestANameServerBeyondAllPeersIsNamed(t *testing.T) {
	c, _ := wgpeer.Pair()
	c.DNS = []netip.Addr{netip.MustParseAddr("10.9.9.9")}
	_, err := open(t, c).LookupHost(t.Context(), "web.test")
	if err == nil || !strings.Contains(err.Error(), "no peer's AllowedIPs holds the DNS server 10.9.9.9") {
		t.Errorf("got %v", err)
	}
}

func TestNoVerbPrintsAKey(t *testing.T) {
	for _, verb := range []string{"%v", "%#v", "%d", "%x", "%s"} {
		if got := fmt.Sprintf(verb, tunnel.NewKey()); got != "(hidden)" {
			t.Errorf("%s gives %s", verb, got)
		}
	}
}
