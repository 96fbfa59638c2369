package engine

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"autotam/dsl/host"
	"autotam/dsl/vm"
)

// A sink is a host that only keeps what a role gives it.
type sink struct {
	host.Host
	got [][]byte
}

func (*sink) MTU() int                                { return 1420 }
func (*sink) Authenticated(*host.Address)             {}
func (s *sink) Send(_ *host.Address, datagram []byte) { s.got = append(s.got, datagram) }
func (s *sink) UserSend(packet []byte)                { s.got = append(s.got, packet) }

// BenchmarkRole sets a 1,420-byte packet through the compiled role against the
// bare cipher call. The two take turns, so that both meet the same machine.
func BenchmarkRole(b *testing.B) {
	const count, size, overhead = 45, 1420, 32
	hub, spokes := newBench(b, plain, 1, 1)
	spoke := spokes[0]
	packets := spoke.packetsTo(hub, count, size)
	sending, receiving := spoke.peers[hub.entry.PublicKey].slots[current].sender, hub.peers[spoke.entry.PublicKey].slots[current].receiver
	var wire, user sink
	var from host.Address
	sender, receiver := vm.NewMachine(&wire), vm.NewMachine(&user)
	aead, err := chacha20poly1305.New(make([]byte, chacha20poly1305.KeySize))
	must(b, err)
	nonce := make([]byte, aead.NonceSize())
	sealed := slices.Collect(slices.Chunk(make([]byte, count*(size+overhead)), size+overhead))
	opened := slices.Collect(slices.Chunk(make([]byte, count*size), size))

	room := func() []time.Duration { return make([]time.Duration, 0, 1<<12) }
	roleSeal, bareSeal, roleOpen, bareOpen := room(), room(), room(), room()
	timed := func(times *[]time.Duration, one func(i int) error) {
		start := time.Now()
		for i := range count {
			if err := one(i); err != nil {
				b.Fatal(err)
			}
		}
		if elapsed := time.Since(start); len(*times) < cap(*times) {
			*times = append(*times, elapsed)
		}
	}
	b.ReportAllocs()
	for b.Loop() {
		timed(&roleSeal, func(i int) error { return sender.Feed(sending, packets[i]) })
		timed(&roleOpen, func(i int) error { return receiver.Receive(receiving, wire.got[i], &from) })
		timed(&bareSeal, func(i int) error {
			sealed[i] = aead.Seal(sealed[i][:0], nonce, packets[i], nil)
			return nil
		})
		timed(&bareOpen, func(i int) error {
			_, err := aead.Open(opened[i][:0], nonce, sealed[i], nil)
			return err
		})
		if len(user.got) != count {
			b.Fatal("a packet was lost")
		}
		sender.Reset()
		receiver.Reset()
		wire.got, user.got = wire.got[:0], user.got[:0]
	}
	median := func(times []time.Duration) float64 { return float64(slices.Sorted(slices.Values(times))[len(times)/2]) }
	b.ReportMetric(median(bareSeal)/count, "ns/bare-seal")
	b.ReportMetric(median(roleSeal)/median(bareSeal), "seal/bare")
	b.ReportMetric(median(roleOpen)/median(bareOpen), "open/bare")
}
