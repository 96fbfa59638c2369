package proxy_test

import (
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"

	"autotam/cmd/autotam-proxy/internal/proxy"
)

func TestPortsAreForwardedBothWays(t *testing.T) {
	r := newRig(t, roomy)
	echoes := map[string]string{"tcp": r.echoTCP(net.Listen("tcp", anyPort)), "udp": r.echoUDP(net.ListenPacket("udp", anyPort))}
	for network, size := range map[string]int{"tcp": 1 << 20, "udp": 4000} {
		at := r.start(proxy.Service{Kind: proxy.Forward, UDP: network == "udp", Listen: anyPort, Target: "echo.test:7"})
		r.start(proxy.Service{Kind: proxy.Reverse, UDP: network == "udp", Listen: ":8", Target: echoes[network]})
		for range 2 {
			r.mustEcho(r.use(net.Dial(network, at)), size)
			r.mustEcho(r.use(r.far.Dial(network, "10.0.0.1:8")), size)
			r.mustEcho(r.use(r.far.Dial(network, "[fd00::1]:8")), size)
		}
	}
}

func TestAnAnswerFollowsTheEndOfItsRequest(t *testing.T) {
	r := newRig(t, roomy)
	conn := r.use(net.Dial("tcp", r.start(proxy.Service{Kind: proxy.Forward, Listen: anyPort, Target: farEcho})))
	_, err := io.WriteString(conn, "last words")
	r.must(err)
	r.must(conn.(*net.TCPConn).CloseWrite())
	if got, err := io.ReadAll(conn); string(got) != "last words" || err != nil {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestAResetIsPassedOn(t *testing.T) {
	r := newRig(t, roomy)
	listener, err := r.far.Listen("tcp", ":8")
	r.must(err)
	at := r.start(proxy.Service{Kind: proxy.Forward, Listen: anyPort, Target: "10.0.0.2:8"})
	for resetter := range 2 {
		ends := []net.Conn{r.use(net.Dial("tcp", at)), r.use(listener.Accept())}
		r.must(ends[resetter].(interface{ SetLinger(int) error }).SetLinger(0))
		r.must(ends[resetter].Close())
		if _, err := io.ReadAll(ends[1-resetter]); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("end %d has reset, and the other got %v", resetter, err)
		}
	}
}

func TestABusyPortIsNamed(t *testing.T) {
	r := newRig(t, roomy)
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	_, err := r.server.Start(proxy.Service{Kind: proxy.HTTP, Listen: at})
	if err == nil || !strings.Contains(err.Error(), "cannot serve HTTP on "+at) {
		t.Errorf("got %v", err)
	}
}
