package engine

// Tests and benchmarks of the data path. They run batches directly, so that no
// simulation stands between them and what they measure.

import (
	"crypto/subtle"
	"fmt"
	"io"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"autotam/internal/datapath"
	"autotam/tun"
)

// A bench is an engine without goroutines of its own, whose output is kept for the test.
type bench struct {
	*Engine
	t                 testing.TB
	worker            *worker
	entry             PeerUpdate
	inner             netip.Addr
	source            *backlog
	outbound, inbound datapath.Batch
	sent              []tun.Datagram // valid until the next turn
	packets           [][]byte
}

// A backlog is a source that gives its batches in turn, so many times in all.
type backlog struct {
	packets   [][][]byte
	datagrams [][]tun.Datagram
	left      int
	given     int
}

func (*backlog) Ready() bool { return true }

func (s *backlog) ReadFrames(b *tun.FrameBatch) error {
	b.Frames = appendFrames(b.Frames[:0], s.packets[s.given%len(s.packets)])
	b.Full = true
	return s.advance()
}

func (s *backlog) Read(b *tun.DatagramBatch) error {
	b.Datagrams = s.datagrams[s.given%len(s.datagrams)]
	b.Full = true
	return s.advance()
}

func (s *backlog) advance() error {
	if s.left == 0 {
		return io.EOF
	}
	s.left--
	s.given++
	return nil
}

// A stoppedClock has no alarm, and no time passes on it.
type stoppedClock struct{}

func (stoppedClock) Elapsed() time.Duration { return time.Hour }
func (stoppedClock) Wall() time.Time        { return time.Unix(1e9, 0) }
func (stoppedClock) SetAlarm(time.Duration) {}
func (stoppedClock) Wait() bool             { return false }
func (stoppedClock) Close()                 {}

// newBench returns a hub with the given number of peers, and some of those, connected to it.
func newBench(t testing.TB, files []string, configured, present int) (hub *bench, spokes []*bench) {
	roles := loadRoles(t, files...)
	for i := range 1 + present {
		private, public := keyPair(1 + i)
		b := &bench{Engine: start(Options{Roles: roles, MTU: 1420}, surroundings{stoppedClock{}, seeded(uint64(i)), protocolCounts}), t: t}
		t.Cleanup(b.Close)
		b.worker = b.newWorker()
		b.inner = netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)})
		b.entry = PeerUpdate{PublicKey: public, Endpoint: new(netip.AddrPortFrom(b.inner, 1)), AllowedIPs: []PrefixUpdate{{Prefix: netip.PrefixFrom(b.inner, 32)}}}
		b.source = &backlog{packets: make([][][]byte, 1), datagrams: make([][]tun.Datagram, 1), left: math.MaxInt}
		b.outbound = b.NewOutboundBatch(b.source, 0)
		b.inbound = b.NewInboundBatch(b.source, 0)
		b.SetSocket(datagramFunc(func(datagrams []tun.Datagram) { b.sent = append(b.sent[:0], datagrams...) }))
		b.SetDevice(packetFunc(func(packets [][]byte) { b.packets = append(b.packets[:0], packets...) }))
		must(t, b.Apply(Update{PrivateKey: &private}))
		b.SetUp(true)
		spokes = append(spokes, b)
	}
	hub, spokes = spokes[0], spokes[1:]
	must(t, hub.Apply(idlePeers(configured-present)))
	for _, spoke := range spokes {
		must(t, hub.Apply(Update{Peers: []PeerUpdate{spoke.entry}}))
		must(t, spoke.Apply(Update{Peers: []PeerUpdate{hub.entry}}))
		spoke.seal(spoke.packetsTo(hub, 1, 100))
		spoke.worker.visitNext()
		hub.open(spoke.sent)
		spoke.open(hub.sent)
		if len(hub.open(spoke.sent)) != 1 {
			t.Fatal("no handshake")
		}
	}
	return hub, spokes
}

func (b *bench) packetsTo(to *bench, count, size int) [][]byte {
	packets := make([][]byte, count)
	for i := range packets {
		packets[i] = packet(b.inner, to.inner, make([]byte, size-20))
	}
	return packets
}

func (b *bench) run(batch datapath.Batch) {
	if _, err := batch.Read(); err != nil {
		b.t.Fatal(err)
	}
	batch.Process()
	batch.Write()
}

func (b *bench) seal(packets [][]byte) []tun.Datagram {
	b.source.packets[0] = packets
	b.run(b.outbound)
	return b.sent
}

func (b *bench) open(datagrams []tun.Datagram) [][]byte {
	b.packets = b.packets[:0]
	b.source.datagrams[0] = datagrams
	b.run(b.inbound)
	for b.handshakes.Len() > 0 {
		b.worker.serveQueued()
	}
	return b.packets
}

func (b *bench) exchange(other *bench) {
	if len(other.open(b.seal(b.packetsTo(other, 1, 100)))) != 1 || len(b.open(other.seal(other.packetsTo(b, 1, 100)))) != 1 {
		b.t.Fatal("a packet was lost")
	}
}

// junk returns datagrams that fail at each stage, given a genuine transport message.
func junk(genuine tun.Datagram) (datagrams []tun.Datagram) {
	forged, unknown := slices.Clone(genuine.Data), slices.Clone(genuine.Data)
	forged[20]++
	unknown[4]++
	toSession := func(kind byte, size, at int) []byte {
		data := make([]byte, size)
		data[0] = kind
		copy(data[at:], genuine.Data[4:8])
		return data
	}
	replayed := slices.Clone(genuine.Data)
	for _, data := range [][]byte{nil, []byte("junk"), forged, unknown, replayed, toSession(initiation, 148, 8), toSession(response, 92, 8), toSession(cookieReply, 64, 4)} {
		datagrams = append(datagrams, tun.Datagram{Data: data, Path: genuine.Path})
	}
	return datagrams
}

func TestNeitherTrafficNorJunkAllocates(t *testing.T) {
	hub, spokes := newBench(t, plain, 1, 1)
	spoke := spokes[0]
	packets := slices.Concat(spoke.packetsTo(hub, 20, 1420), spoke.packetsTo(hub, 20, 61))
	want(t, "allocations for traffic", testing.AllocsPerRun(100, func() {
		if len(hub.open(spoke.seal(packets))) != len(packets) {
			t.Fatal("a packet was lost")
		}
	}), 0)
	datagrams := junk(spoke.sent[0])
	want(t, "allocations for junk", testing.AllocsPerRun(100, func() {
		if len(hub.open(datagrams)) != 0 {
			t.Fatal("junk was delivered")
		}
	}), 0)
}

// FuzzDatagram puts a stranger's bytes between genuine datagrams, as they are and as changes to a genuine one.
func FuzzDatagram(f *testing.F) {
	hub, spokes := newBench(f, plain, 1, 1)
	spoke := spokes[0]
	for _, d := range junk(spoke.sent[0]) {
		f.Add(d.Data, false)
		f.Add(d.Data, true)
	}
	stranger := tun.Endpoint{Remote: netip.MustParseAddrPort("203.0.113.66:6")}
	f.Fuzz(func(t *testing.T, data []byte, busy bool) {
		hub.handshakes.SetUnderLoad(0)
		if busy {
			hub.handshakes.SetUnderLoad(2 * time.Hour)
		}
		hub.t = t
		hub.sent = nil
		genuine := spoke.seal(spoke.packetsTo(hub, 2, 100))
		changed := slices.Clone(genuine[0].Data)
		subtle.XORBytes(changed, changed, data)
		batch := []tun.Datagram{genuine[0], {Data: data, Path: stranger}, {Data: changed, Path: stranger}, genuine[1], {Data: changed, Path: stranger}}
		before := fmt.Sprint(hub.State().Peers[0].Endpoint, hub.State().Peers[0].Sessions)
		want(t, "packets delivered", len(hub.open(batch)), len(genuine))
		want(t, "replies", len(hub.sent), 0)
		want(t, "the peer", fmt.Sprint(hub.State().Peers[0].Endpoint, hub.State().Peers[0].Sessions), before)
		hub.exchange(spoke)
	})
}

func BenchmarkJunk(b *testing.B) {
	hub, spokes := newBench(b, plain, 1, 1)
	datagrams := junk(spokes[0].sent[0])
	b.ReportAllocs()
	for b.Loop() {
		hub.open(datagrams)
	}
}
