package tunnel

import (
	"bytes"
	"io"
	"iter"
	"math/rand/v2"
	"net"
	"slices"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

const (
	largestDatagram = 65507
	mac2Size        = 16 // ends each handshake message, and counts only under load
)

// spoiled yields bad versions of a datagram: cut at every length, with a bit
// flipped in each of its first n bytes, too long, and random.
func spoiled(genuine []byte, n int) iter.Seq[[]byte] {
	noise := func(size int) []byte {
		data, _ := io.ReadAll(io.LimitReader(lab.Noise(), int64(size)))
		return data
	}
	var all [][]byte
	for i := range genuine {
		all = append(all, genuine[:i])
	}
	for i := range n {
		flipped := bytes.Clone(genuine)
		flipped[i] ^= 1 << rand.IntN(8)
		all = append(all, flipped)
	}
	for _, extra := range []int{1, 16, 1500, largestDatagram - len(genuine)} {
		all = append(all, slices.Concat(genuine, make([]byte, extra)))
	}
	for range 32 {
		all = append(all, noise(rand.IntN(1500)), slices.Concat(genuine[:8], noise(len(genuine)-8)))
	}
	return slices.Values(all)
}

// Before each genuine datagram reaches autotamd, a third host sends it spoiled
// copies, and afterwards replays. To accept any one of them would move the
// peer's endpoint to that host, which therefore must never hear a thing.
func TestBadDatagramsAreDropped(t *testing.T) {
	t.Parallel()
	plain := lab.Autotamd("-no-offload")
	for _, p := range append(protocols(t), pairing{"no offload", plain, plain}) {
		run(t, p.name+",initiator", func(t *testing.T, l *lab.Lab) { testBadDatagrams(t, l, p, false) })
		run(t, p.name+",responder", func(t *testing.T, l *lab.Lab) { testBadDatagrams(t, l, p, true) })
	}
}

func testBadDatagrams(t *testing.T, l *lab.Lab, p pairing, atServer bool) {
	client, server, relay := p.connectByRelay(l)
	victim, other := client, server
	if atServer {
		victim, other = server, client
	}
	third := l.Host("third")
	conn := third.ListenUDP(third.Endpoint4())
	sent := 0
	send := func(data []byte) {
		if _, err := conn.WriteToUDPAddrPort(data, victim.Host.Endpoint4()); err != nil {
			t.Error(err)
		}
		if sent++; sent%8 == 0 {
			time.Sleep(time.Millisecond) // overflow no queue
		}
	}
	ignored := mac2Size
	relay.SetFilter(func(d lab.Datagram) [][]byte {
		if d.ToServer == atServer {
			for data := range spoiled(d.Data, len(d.Data)-ignored) {
				send(data)
			}
			ignored = 0
		}
		return [][]byte{d.Data}
	})
	sizes := []int{56, 300, 16}
	for _, size := range sizes {
		_, err := client.Host.Ping(server.Host.Inner4, size, lab.Patience)
		l.Check(err)
	}
	relay.SetFilter(nil)

	handshake := victim.Peer(other.Host.Identity).LastHandshakeTime
	time.Sleep(initiationGap)
	for _, d := range relay.Recorded() {
		send(d.Data) // its own datagrams too, reflected
	}
	requireSilence(t, conn)
	if got := victim.Endpoint(other.Host.Identity); got != relay.Endpoint {
		t.Errorf("the endpoint moved to %v", got)
	}
	if got := delivered(victim); got != uint64(len(sizes)) {
		t.Errorf("%d packets reached the interface, want the %d genuine ones", got, len(sizes))
	}

	exchange(client.Host, server.Host, lab.MB)
	if got := victim.Peer(other.Host.Identity).LastHandshakeTime; got.Sub(handshake).Abs() > initiationGap/2 {
		t.Errorf("the session of %v gave way to one of %v", handshake, got)
	}
}

func requireSilence(t *testing.T, conn *net.UDPConn) {
	t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(300 * time.Millisecond))
	if n, err := conn.Read(make([]byte, 2048)); err == nil {
		t.Errorf("bad datagrams earned an answer of %d bytes", n)
	}
}

func TestTCPSurvivesABadNetwork(t *testing.T) {
	t.Parallel()
	for _, p := range interop() {
		run(t, p.name, func(_ *testing.T, l *lab.Lab) {
			client, server, relay := p.connectByRelay(l)
			client.Host.MustPing(server.Host.Inner4)
			held := map[bool][][]byte{}
			relay.SetFilter(func(d lab.Datagram) (out [][]byte) {
				out, held[d.ToServer] = held[d.ToServer], nil
				switch rand.IntN(100) {
				case 0: // lost
					return out
				case 1: // overtaken
					held[d.ToServer] = [][]byte{d.Data}
					return out
				case 2: // duplicated
					return append(out, d.Data, d.Data)
				case 3: // damaged
					d.Data = bytes.Clone(d.Data)
					d.Data[rand.IntN(len(d.Data))] ^= 1
				}
				return append([][]byte{d.Data}, out...)
			})
			exchange(client.Host, server.Host, 2*lab.MB)
		})
	}
}
