package tunnel

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

// A responder ignores an initiation that follows the last within 20 ms.
const initiationGap = 100 * time.Millisecond

// A private key that is changed and changed back bars sending on the present
// keys, which still receive. So the next packet starts a handshake beside a
// live session, as it would after two minutes.
func forceRekey(l *lab.Lab, tunnel *lab.Tunnel) {
	time.Sleep(initiationGap)
	tunnel.SetKey(newKey(l))
	tunnel.SetKey(tunnel.Host.Key)
}

func TestRekeyLosesNothing(t *testing.T) {
	forEachPairing(t, func(t *testing.T, l *lab.Lab, p pairing) {
		client, server := p.connect(l)
		client.Host.MustPing(server.Host.Inner4)
		finish := l.Duplex(client.Host, server.Host, lab.MB)
		for _, ends := range [][2]*lab.Tunnel{{client, server}, {client, server}, {server, client}, {client, server}} {
			initiator, responder := ends[0], ends[1]
			check := countTo(t, responder.Host, initiator.Host)
			start := time.Now()
			forceRekey(l, initiator)
			l.Eventually("a new handshake at both ends", func() bool {
				return initiator.Peer(responder.Host.Identity).LastHandshakeTime.After(start) &&
					responder.Peer(initiator.Host.Identity).LastHandshakeTime.After(start)
			})
			time.Sleep(initiationGap)
			check()
		}
		if finish() == 0 {
			t.Error("no TCP data crossed")
		}
	})
}

// countTo sends numbered datagrams through the tunnel. The function that it
// returns stops them, and requires each to have arrived once.
func countTo(t *testing.T, from, to *lab.Host) (check func()) {
	sender := from.ListenUDP(netip.AddrPortFrom(from.Inner4, 0))
	receiver := to.ListenUDP(netip.AddrPortFrom(to.Inner4, 0))
	stop, total, arrivals := make(chan struct{}), make(chan uint32, 1), make(chan uint32, 1<<16)
	go func() {
		for n := uint32(0); ; n++ {
			select {
			case <-stop:
			case <-t.Context().Done():
			case <-time.After(time.Millisecond):
				_, _ = sender.WriteTo(binary.BigEndian.AppendUint32(nil, n), receiver.LocalAddr())
				continue
			}
			total <- n
			return
		}
	}()
	go func() {
		for buffer := make([]byte, 4); ; {
			if _, err := receiver.Read(buffer); err != nil {
				return
			}
			arrivals <- binary.BigEndian.Uint32(buffer)
		}
	}()
	return func() {
		t.Helper()
		close(stop)
		seen := make([]bool, <-total)
		for i := range seen {
			select {
			case n := <-arrivals:
				if seen[n] {
					t.Fatalf("datagram %d arrived twice", n)
				}
				seen[n] = true
			case <-time.After(lab.Patience):
				t.Fatalf("only %d of %d datagrams arrived", i, len(seen))
			}
		}
	}
}

func TestLostInitiationIsRetried(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	client, server, relay := interop()[0].connectByRelay(l)
	first := true
	relay.SetFilter(func(d lab.Datagram) [][]byte {
		if first {
			first = false
			return nil
		}
		return [][]byte{d.Data}
	})
	// The one ping has to wait for the second handshake.
	_, err := client.Host.Ping(server.Host.Inner4, 56, lab.Patience)
	l.Check(err)
}
