package tunnel

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

// A responder ignores an initiation that follows the last within 20 ms.
const initiationGap = 100 * time.Millisecond

// forceRekey makes the client start a handshake beside a live session, as it
// does once it has sent for 15 s and heard nothing. Until then the relay holds
// back all transport to the client, and every second message to the server.
// Those are under the old keys, and are let go when ours has the new ones.
// The relay must have seen one handshake, and traffic must follow the call.
func forceRekey(l *lab.Lab, relay *lab.Relay, ours *lab.Tunnel, peer lab.Identity) (await func()) {
	handshakeSize := map[bool]int{}
	for _, d := range slices.Backward(relay.Recorded()) {
		handshakeSize[d.ToServer] = len(d.Data)
	}
	return forceRekeyWith(l, relay, ours, peer, handshakeSize)
}

// forceRekeyWith is told the sizes of the handshake's datagrams: that to the server is under true.
func forceRekeyWith(l *lab.Lab, relay *lab.Relay, ours *lab.Tunnel, peer lab.Identity, handshakeSize map[bool]int) (await func()) {
	var held []lab.Datagram
	var turn, answered bool
	start := time.Now()
	relay.SetFilter(func(d lab.Datagram) [][]byte {
		handshake := len(d.Data) == handshakeSize[d.ToServer]
		if d.ToServer {
			turn = !turn
		} else if handshake {
			answered = true
		}
		if handshake || answered || d.ToServer && turn {
			return [][]byte{d.Data}
		}
		held = append(held, d)
		return nil
	})
	return func() {
		l.Eventually("a new handshake", func() bool { return ours.Peer(peer).LastHandshakeTime.After(start) })
		relay.SetFilter(nil)
		time.Sleep(initiationGap) // for the other end to change keys too
		for _, d := range held {
			relay.Inject(d)
			time.Sleep(time.Millisecond) // overflow no queue
		}
	}
}

func TestRekeyLosesNothing(t *testing.T) {
	forEachPairing(t, func(t *testing.T, l *lab.Lab, p pairing) {
		client, server, relay := p.connectByRelay(l)
		a, b := client.Host, server.Host
		a.MustPing(b.Inner4)
		await := forceRekey(l, relay, client, b.Identity)
		there, back := countTo(t, a, b), countTo(t, b, a)
		await()
		there()
		back()
		exchange(a, b, lab.MB)
	})
}

// A private key that is changed and changed back makes an end start afresh.
func TestTCPSurvivesNewSessionsFromEitherEnd(t *testing.T) {
	forEachPairing(t, func(t *testing.T, l *lab.Lab, p pairing) {
		client, server := p.connect(l)
		client.Host.MustPing(server.Host.Inner4)
		stop := make(chan struct{})
		wait := l.Duplex(client.Host, server.Host, lab.MB, stop)
		for _, ends := range [][2]*lab.Tunnel{{client, server}, {server, client}, {client, server}} {
			initiator, responder := ends[0], ends[1]
			time.Sleep(initiationGap)
			start := time.Now()
			initiator.SetKey(newKey(l))
			initiator.SetKey(initiator.Host.Key)
			initiator.Host.MustPing(responder.Host.Inner4)
			l.Eventually("a new handshake", func() bool { return responder.Peer(initiator.Host.Identity).LastHandshakeTime.After(start) })
		}
		close(stop)
		if wait() == 0 {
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
			case <-time.After(100 * time.Millisecond):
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
		if len(seen) == 0 {
			t.Fatal("no datagram was sent")
		}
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
