package engine

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"autotam/dsl/host"
)

// BenchmarkRole sets a 1,420-byte packet through the compiled role, with the
// engine as its host, against the bare cipher call. The two take turns, so that
// both meet the same machine.
func BenchmarkRole(b *testing.B) {
	const count, size, overhead = 16, 1420, 32
	hub, spokes := newBench(b, plain, 1, 1)
	spoke := spokes[0]
	packets := spoke.packetsTo(hub, count, size)
	stepOf := func(at, other *bench) step {
		p := at.peers[other.entry.PublicKey]
		return step{session: p.slots[current], peer: p, path: p.endpoint}
	}
	sender, receiver := spoke.worker, hub.worker
	sender.step, receiver.step = stepOf(spoke, hub), stepOf(hub, spoke)
	aead, err := chacha20poly1305.New(make([]byte, chacha20poly1305.KeySize))
	must(b, err)
	nonce := make([]byte, aead.NonceSize())
	sealed := slices.Collect(slices.Chunk(make([]byte, count*(size+overhead)), size+overhead))
	opened := slices.Collect(slices.Chunk(make([]byte, count*size), size))

	var roleSeal, bareSeal, roleOpen, bareOpen []time.Duration
	timed := func(times *[]time.Duration, one func(i int) error) {
		start := time.Now()
		for i := range count {
			if err := one(i); err != nil {
				b.Fatal(err)
			}
		}
		const kept = 1 << 12
		if elapsed := time.Since(start); len(*times) < kept {
			*times = append(*times, elapsed)
		}
	}
	b.ReportAllocs()
	for b.Loop() {
		timed(&roleSeal, func(i int) error { return sender.machine.Feed(sender.step.session.sender, packets[i]) })
		timed(&roleOpen, func(i int) error {
			d := &sender.datagrams[i]
			return receiver.machine.Receive(receiver.step.session.receiver, d.Data, (*host.Address)(&d.Path))
		})
		timed(&bareSeal, func(i int) error {
			sealed[i] = aead.Seal(sealed[i][:0], nonce, packets[i], nil)
			return nil
		})
		timed(&bareOpen, func(i int) error {
			_, err := aead.Open(opened[i][:0], nonce, sealed[i], nil)
			return err
		})
		if len(receiver.packets) != count {
			b.Fatal("a packet was lost")
		}
		sender.flush()
		receiver.flush()
	}
	median := func(times []time.Duration) float64 { return float64(slices.Sorted(slices.Values(times))[len(times)/2]) }
	b.ReportMetric(median(bareSeal)/count, "ns/bare-seal")
	b.ReportMetric(median(roleSeal)/median(bareSeal), "seal/bare")
	b.ReportMetric(median(roleOpen)/median(bareOpen), "open/bare")
}
