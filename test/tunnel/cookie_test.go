package tunnel

import (
	"slices"
	"testing"

	"autotam/test/internal/lab"
)

// underLoad makes the relay put one end under load before it passes that end
// any datagram, so a handshake can only succeed with a valid MAC2. The function
// that it returns ends that, and requires that a cookie was asked for.
func underLoad(t *testing.T, relay *lab.Relay, flood *lab.Flood, server bool) (check func()) {
	var floodError error
	start := len(relay.Recorded())
	relay.SetFilter(func(d lab.Datagram) [][]byte {
		if d.ToServer == server && floodError == nil {
			floodError = flood.UntilLoaded()
		}
		return [][]byte{d.Data}
	})
	return func() {
		t.Helper()
		relay.SetFilter(nil)
		if floodError != nil {
			t.Fatal(floodError)
		}
		if !slices.ContainsFunc(relay.Recorded()[start:], func(d lab.Datagram) bool {
			return d.ToServer != server && flood.IsCookieReply(d.Data)
		}) {
			t.Fatal("the loaded end completed a handshake without sending a cookie reply")
		}
	}
}

func TestCookieForInitiation(t *testing.T) { testCookie(t, true) }

func TestCookieForResponse(t *testing.T) { testCookie(t, false) }

func testCookie(t *testing.T, serverIsLoaded bool) {
	forEachPairing(t, func(t *testing.T, l *lab.Lab, p pairing) {
		client, server, relay := p.connectByRelay(l)
		loaded := client
		if serverIsLoaded {
			loaded = server
		}
		check := underLoad(t, relay, l.Flood(p.client, loaded.Host.Identity), serverIsLoaded)
		_, err := client.Host.Ping(server.Host.Inner4, 56, lab.Patience)
		check()
		l.Check(err)
	})
}
