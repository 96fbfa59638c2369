package proxy_test

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	socks "golang.org/x/net/proxy"

	"autotam/cmd/autotam-proxy/internal/proxy"
)

// dialSOCKS uses a client that is not ours. login may be nil.
func dialSOCKS(at string, login *socks.Auth, target string) (net.Conn, error) {
	dialer, err := socks.SOCKS5("tcp", at, login, socks.Direct)
	if err != nil {
		return nil, err
	}
	return dialer.Dial("tcp", target)
}

func TestSOCKSConnects(t *testing.T) {
	r := newRig(t, roomy)
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	for _, target := range []string{farEcho, "[fd00::2]:7", "echo.test:7"} {
		r.mustEcho(r.use(dialSOCKS(at, nil, target)), 1<<20)
	}
	r.mustEcho(r.use(dialSOCKS(at, &socks.Auth{User: "not", Password: "needed"}, farEcho)), 1)
}

func TestSOCKSRepliesWithTheCause(t *testing.T) {
	r := newRig(t, roomy)
	login := &socks.Auth{User: "user", Password: "right"}
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort, Login: &proxy.Login{User: login.User, Password: login.Password}})
	r.mustEcho(r.use(dialSOCKS(at, login, farEcho)), 1)
	for _, c := range []struct {
		login               *socks.Auth
		target, reply, line string
	}{
		{nil, farEcho, "no acceptable authentication", "a user name and a password are needed"},
		{&socks.Auth{User: "user", Password: "wrong"}, farEcho, "authentication failed", "the password is wrong"},
		{login, "10.0.0.2:9", "connection refused", "10.0.0.2:9"},
		{login, "name.invalid:7", "host unreachable", "no such host"},
	} {
		if _, err := dialSOCKS(at, c.login, c.target); err == nil || !strings.Contains(err.Error(), c.reply) {
			t.Errorf("%s as %v: got %v, want %q", c.target, c.login, err, c.reply)
		}
		r.awaitLog(c.line)
	}
}

var (
	greeting = []byte{5, 1, 0}
	welcome  = []byte{5, 0}
	noTarget = []byte{1, 0, 0, 0, 0, 0, 0}
)

func TestSOCKSRefusesWhatItDoesNotServe(t *testing.T) {
	r := newRig(t, roomy)
	at := r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort})
	for line, c := range map[string]struct{ send, want []byte }{
		"only CONNECT and UDP":    {slices.Concat(greeting, []byte{5, 2, 0}, noTarget), slices.Concat(welcome, []byte{5, 7, 0}, noTarget)},
		"the type of the address": {slices.Concat(greeting, []byte{5, 1, 0, 9}), slices.Concat(welcome, []byte{5, 8, 0}, noTarget)},
		"this is not SOCKS5":      {[]byte{4}, nil},
	} {
		conn := r.use(net.Dial("tcp", at))
		r.expect(conn, c.send, c.want)
		r.mustBeClosed(conn)
		r.awaitLog(line)
	}
}

// associate returns the connection that holds an association, and where its datagrams go.
func (r *rig) associate(at string) (net.Conn, string) {
	conn := r.use(net.Dial("tcp", at))
	r.expect(conn, slices.Concat(greeting, []byte{5, 3, 0}, noTarget), slices.Concat(welcome, []byte{5, 0, 0, 1}))
	var bound [6]byte
	_, err := io.ReadFull(conn, bound[:])
	r.must(err)
	return conn, netip.AddrPortFrom(netip.AddrFrom4([4]byte(bound[:4])), uint16(bound[4])<<8|uint16(bound[5])).String()
}

func TestSOCKSCarriesDatagrams(t *testing.T) {
	r := newRig(t, roomy)
	control, relay := r.associate(r.start(proxy.Service{Kind: proxy.SOCKS5, Listen: anyPort}))
	const byAddress, byName = "\x00\x00\x00\x01\x0a\x00\x00\x02\x00\x07", "\x00\x00\x00\x03\x09echo.test\x00\x07"
	socket := r.use(net.Dial("udp", relay))
	r.expect(socket, []byte(byAddress+"one"), []byte(byAddress+"one"))
	r.expect(socket, []byte(byName+"two"), []byte(byAddress+"two"))

	// Neither another sender's datagram nor a fragment is passed on, or its echo would come first.
	_, err := io.WriteString(r.use(net.Dial("udp", relay)), byAddress+"foreign")
	r.must(err)
	_, err = io.WriteString(socket, "\x00\x00\x01"+byAddress[3:]+"fragment")
	r.must(err)
	r.awaitLog("is a fragment")
	r.expect(socket, []byte(byAddress+"three"), []byte(byAddress+"three"))

	r.must(control.Close())
	r.eventually("the relay's port to be free", func() bool {
		free, err := net.ListenPacket("udp", relay)
		return err == nil && free.Close() == nil
	})
}
