package engine

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"autotam/internal/admission"
	"autotam/internal/drop"
	"autotam/protocols"
	"autotam/tun"
)

func TestTrafficBothWays(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		a6, b6, psk := netip.MustParseAddr("fd00::a"), netip.MustParseAddr("fd00::b"), &Key{7}
		a.set(PeerUpdate{PublicKey: b.public, PresharedKey: psk, AllowedIPs: []PrefixUpdate{{Prefix: netip.PrefixFrom(b6, 128)}}})
		b.set(PeerUpdate{PublicKey: a.public, PresharedKey: psk, AllowedIPs: []PrefixUpdate{{Prefix: netip.PrefixFrom(a6, 128)}}})
		sent := [][]byte{packet(a.inner, b.inner, nil), packet(a6, b6, []byte("six")), packet(a.inner, b.inner, make([]byte, 9000))}
		a.give(sent)
		pass(reachTime)
		if got := b.take(); !slices.EqualFunc(got, sent, bytes.Equal) {
			t.Errorf("got %x, want %x", got, sent)
		}
		b.mustReach(a)

		onWire := 0
		for _, m := range slices.Concat(w.sent(a, initiation), w.sent(a, transport)) {
			onWire += len(m.data)
		}
		want(t, "bytes sent", a.peerState().TxBytes, uint64(onWire))
		want(t, "bytes received", b.peerState().RxBytes, uint64(onWire))
		want(t, "time of the handshake", time.Since(a.peerState().LastHandshake), 2*reachTime-2*latency)
		want(t, "states", fmt.Sprint(a.peerState().Sessions[0].States), "[Receiving Sending]")
		for _, m := range slices.Concat(w.sent(a, initiation), w.sent(b, response)) {
			if len(m.data) > 1500-40-8 {
				t.Errorf("a handshake message of %d bytes does not fit an IPv6 packet", len(m.data))
			}
		}
	})
}

func TestPaddingFollowsTheMTU(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		for _, c := range []struct{ mtu, size, padded int }{{1420, 21, 32}, {1420, 1409, 1420}, {1500, 1409, 1424}, {1281, 1281, 1281}} {
			a.SetMTU(c.mtu)
			w.forget()
			a.sendTo(b, strings.Repeat("x", c.size-20))
			pass(reachTime)
			want(t, fmt.Sprint(c), len(w.sent(a, transport)[0].data)-32, c.padded)
			want(t, "size delivered", len(b.take()[0]), c.size)
		}
	})
}

// Each refusal that an operator asks about names its cause and the line that made it.
func TestRefusalsNameTheirLine(t *testing.T) {
	_, stranger := keyPair(99)
	for cause, provoke := range map[string]func(w *world, a, b *node) (refuser *node){
		"wrong server key": func(_ *world, a, b *node) *node {
			wrong := b.entry()
			wrong.PublicKey = stranger
			a.set(wrong)
			return b
		},
		"unknown peer": func(_ *world, a, b *node) *node {
			b.set(PeerUpdate{PublicKey: a.public, Remove: true})
			return b
		},
		"pre-shared key mismatch": func(_ *world, a, b *node) *node {
			b.set(PeerUpdate{PublicKey: a.public, PresharedKey: &Key{1}})
			return a
		},
		"old timestamp": func(w *world, a, b *node) *node {
			a.mustReach(b)
			w.deliver(w.sent(a, initiation)[0])
			return b
		},
		"replayed transport message": func(w *world, a, b *node) *node {
			a.mustReach(b)
			w.deliver(w.sent(a, transport)[0])
			return b
		},
	} {
		t.Run(cause, func(t *testing.T) {
			simulate(t, func(t *testing.T, w *world) {
				a, b := w.pair()
				refuser := provoke(w, a, b)
				a.reaches(b)
				refuser.wantDrops(cause, 1)
				file, number, _ := strings.Cut(refuser.dropped(cause).Where, ":")
				path, _ := protocols.Find(file[strings.LastIndex(file, "/")+1:])
				source, err := fs.ReadFile(protocols.FS, path)
				must(t, err)
				n, err := strconv.Atoi(number)
				must(t, err)
				if line := strings.Split(string(source), "\n")[n-1]; !strings.Contains(line, cause) {
					t.Errorf("%s:%d is %q", file, n, line)
				}
			})
		})
	}
}

func TestAllowedIPsHoldBothWays(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		c := w.newNode()
		b.set(c.entry())
		tooLong, nowhere := packet(a.inner, b.inner, nil), netip.MustParseAddr("10.9.9.9")
		tooLong[2] = 0xff
		a.give([][]byte{packet(c.inner, b.inner, nil), packet(nowhere, b.inner, nil), tooLong, packet(a.inner, nowhere, nil), {0x45}})
		pass(reachTime)
		want(t, "packets delivered", len(b.take()), 0)
		b.wantDrops(drop.SourceNotAllowed, 2)
		b.wantDrops(drop.MalformedPacket, 1)
		a.wantDrops(drop.NoRoute, 2)
	})
}

func TestRoamingFollowsOnlyAuthenticMessages(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		for _, step := range []struct {
			mover, other *node
			to           string
		}{{a, b, "[2001:db8::1]:1"}, {b, a, "203.0.113.2:2"}} {
			step.mover.moveTo(netip.MustParseAddrPort(step.to))
			step.mover.mustReach(step.other)
			step.other.mustReach(step.mover)
		}
		replay := w.sent(a, transport)[0]
		replay.from, replay.to = netip.MustParseAddrPort("203.0.113.66:6"), b.outer
		w.deliver(replay)
		pass(latency)
		want(t, "endpoint after a replay", b.peerState().Endpoint, a.outer)
		want(t, "handshakes", len(w.sent(a, initiation))+len(w.sent(b, initiation)), 0)
	})
}

func TestDamagedDatagramsAreDropped(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		// Each message is preceded by damaged copies of itself.
		w.setFate(func(m message) []time.Duration {
			covered := len(m.data)
			if m.kind() != transport {
				covered -= 16 // Without load, mac2 is not looked at.
			}
			damaged := [][]byte{nil, append(slices.Clone(m.data), 0), append(slices.Clone(m.data), make([]byte, 60000)...)}
			for i := 0; i < covered; i += 1 + covered/100 {
				flipped := slices.Clone(m.data)
				flipped[i] ^= 1 << (i % 8)
				damaged = append(damaged, flipped, m.data[:i])
			}
			for _, data := range damaged {
				time.AfterFunc(latency/2, func() { w.deliver(message{from: netip.MustParseAddrPort("203.0.113.66:6"), to: m.to, data: data}) })
			}
			return []time.Duration{latency}
		})
		a.sendTo(b, "only this")
		pass(reachTime)
		want(t, "packets delivered", len(b.take()), 1)
		b.mustReach(a)
		want(t, "initiations", len(w.sent(a, initiation)), 1)
		want(t, "responses", len(w.sent(b, response)), 1)
	})
}

// load puts n under load, as a full queue does.
func (n *node) load(d time.Duration) { n.handshakes.SetUnderLoad(n.clock.Elapsed() + d) }

func hasMAC2(m message) bool { return !bytes.Equal(m.data[len(m.data)-16:], make([]byte, 16)) }

func TestCookiesInBothDirections(t *testing.T) {
	for _, challenged := range []byte{initiation, response} {
		t.Run(fmt.Sprint("type ", challenged), func(t *testing.T) {
			simulate(t, func(t *testing.T, w *world) {
				a, b := w.pair()
				busy, other := b, a
				if challenged == response {
					busy, other = a, b
				}
				busy.load(time.Hour)
				for round := 1; round <= 2; round++ { // By the second, the cookie has expired.
					w.forget()
					want(t, "a handshake without a cookie", a.reaches(b), false)
					pass(6 * time.Second)
					want(t, "packets delivered", len(b.take()), 1)
					want(t, "cookie replies", len(w.sent(busy, cookieReply)), 1)
					tries := w.sent(other, challenged)
					want(t, "mac2 of each try", fmt.Sprint(len(tries), hasMAC2(tries[0]), hasMAC2(tries[len(tries)-1])), "2 false true")
					busy.wantDrops(drop.Challenged, uint64(round))
					pass(200 * time.Second)
				}
			})
		})
	}
}

func TestAFloodMeetsCookiesAndQuotas(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		b.load(10 * time.Second)
		a.sendTo(b, "hello")
		pass(20 * time.Second)
		tries := w.sent(a, initiation)
		flood := func(m message, from netip.AddrPort, n int) {
			// The workers are kept from the queue until it is filled.
			b.mu.Lock()
			for range n {
				if !b.handshakes.Push(&tun.Datagram{Data: m.data, Path: tun.Endpoint{Remote: from}}, false) {
					b.drop(nil, drop.QueueFull)
				}
			}
			b.mu.Unlock()
			pass(latency)
		}
		want(t, "under load at rest", b.State().UnderLoad, false)

		w.forget()
		flood(tries[1], netip.MustParseAddrPort("203.0.113.66:6"), 1100) // Its cookie is for another address.
		want(t, "under load", b.State().UnderLoad, true)
		want(t, "cookie replies", len(w.sent(b, cookieReply)), admission.MaxStrangers)
		b.wantDrops(drop.QueueFull, 1100-admission.MaxStrangers)

		flood(tries[1], a.outer, 100)
		b.wantDrops("old timestamp", admission.QuotaBurst)
		b.wantDrops("rate limit", 100-admission.QuotaBurst)
		pass(2 * admission.QuotaInterval)
		flood(tries[1], a.outer, 100)
		b.wantDrops("old timestamp", admission.QuotaBurst+2)

		a.mustReach(b)
		pass(time.Second)
		want(t, "under load a second later", b.State().UnderLoad, false)
	})
}

func TestInitiationsAreAcceptedOnlySoOften(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		w.lose(everything)
		a.sendTo(b, "hello")
		pass(12 * time.Second)
		for _, m := range w.sent(a, initiation) {
			w.deliver(m)
			pass(11 * time.Millisecond)
		}
		want(t, "responses", len(w.sent(b, response)), 2)
		b.wantDrops(drop.TooFrequent, 1)
	})
}
