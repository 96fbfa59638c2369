package engine

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"autotam/internal/drop"
)

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantSlots(t *testing.T, n *node, slots ...string) {
	t.Helper()
	if got := n.slots(); !slices.Equal(got, slots) {
		t.Errorf("%v has the sessions %v, want %v", n.inner, got, slots)
	}
}

func everything(message) bool { return true }

func TestRetriesHaveJitterAndEnd(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		w.lose(everything)
		a.sendTo(b, "hello")
		pass(10 * time.Minute)

		tries, gaps := w.sent(a, initiation), map[time.Duration]bool{}
		want(t, "initiations", len(tries), 20)
		for i := 1; i < len(tries); i++ {
			gap := tries[i].at.Sub(tries[i-1].at)
			if gaps[gap] = true; gap < 5*time.Second || gap > 5333*time.Millisecond {
				t.Errorf("a retry came after %v", gap)
			}
		}
		want(t, "different gaps", len(gaps), 19)
		want(t, "calls of Unanswered", a.retries.Load(), 19)
		a.wantDrops(drop.NoHandshake, 1)
		wantSlots(t, a)

		w.setFate(nil)
		a.mustReach(b)
	})
}

func TestSteadyTrafficRetriesForever(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		w.lose(everything)
		for i := range 300 {
			a.sendTo(b, fmt.Sprint(i))
			pass(time.Second)
		}
		w.setFate(nil)
		pass(6 * time.Second)
		got := b.take()
		want(t, "packets that waited", len(got), maxWaitingPackets)
		want(t, "the oldest of them", string(got[0][20:]), fmt.Sprint(300-maxWaitingPackets))
		a.wantDrops(drop.WaitingFull, 300-maxWaitingPackets)
	})
}

func TestPassiveKeepalive(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		start := time.Now()
		a.sendTo(b, "one")
		pass(time.Second)
		a.sendTo(b, "one more")
		pass(time.Minute)
		var times []time.Duration
		for _, m := range w.sent(b, transport) {
			want(t, "size of a keepalive", len(m.data), 32)
			times = append(times, m.at.Sub(start)-latency)
		}
		want(t, "keepalives", fmt.Sprint(times), "[10s 20s]")
		want(t, "packets from keepalives", len(a.take()), 0)
		want(t, "messages from the other end", len(w.sent(a, transport))+len(w.sent(a, initiation)), 2)
	})
}

func TestSilenceStartsAHandshake(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		b.stop()
		b.start()
		b.set(a.entry())
		for range 15 {
			a.sendTo(b, "lost")
			pass(time.Second - time.Millisecond)
		}
		want(t, "initiations before 15 s", len(w.sent(a, initiation)), 0)
		pass(400 * time.Millisecond)
		want(t, "initiations after", len(w.sent(a, initiation)), 1)
		b.wantDrops(drop.UnknownSession, 15)
		a.mustReach(b)
	})
}

func TestPersistentKeepalive(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		a.set(PeerUpdate{PublicKey: b.public, Keepalive: new(25 * time.Second)})
		pass(reachTime)
		wantSlots(t, b, "current")
		w.forget()
		pass(100 * time.Second)
		want(t, "keepalives", len(w.sent(a, transport)), 4)

		a.set(PeerUpdate{PublicKey: b.public, Keepalive: new(time.Duration)})
		w.forget()
		pass(time.Hour)
		want(t, "keepalives once off", len(w.sent(a, transport)), 0)

		a.SetUp(false)
		a.set(PeerUpdate{PublicKey: b.public, Keepalive: new(time.Second)})
		pass(time.Minute)
		want(t, "initiations while down", len(w.sent(a, initiation)), 0)
		a.SetUp(true)
		pass(reachTime)
		wantSlots(t, b, "current")
	})
}

func TestRekeyByTimeLosesNothing(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		// Packets are always in flight, and overtake each other.
		sent := 0
		w.setFate(func(message) []time.Duration {
			sent++
			return []time.Duration{time.Duration(100+sent%7*100) * time.Millisecond}
		})
		const packets = 2500
		for range packets {
			a.sendTo(b, "there")
			b.sendTo(a, "back")
			pass(100 * time.Millisecond)
		}
		pass(time.Second)
		want(t, "packets there", len(b.take()), packets)
		want(t, "packets back", len(a.take()), packets)
		want(t, "initiations of the initiator", len(w.sent(a, initiation)), 2)
		want(t, "initiations of the responder", len(w.sent(b, initiation)), 0)
		wantSlots(t, a, "current", "previous")
	})
}

func TestAnInitiatorThatOnlyReceivesRekeysInTime(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		pass(144 * time.Second)
		b.mustReach(a)
		want(t, "initiations at 164 s", len(w.sent(a, initiation)), 0)
		pass(2 * time.Second)
		b.mustReach(a)
		want(t, "initiations at 166 s", len(w.sent(a, initiation)), 1)
	})
}

func TestRekeyAndRejectByCount(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		w.counts = messageCounts{rekey: 10, reject: 15}
		a, b := w.connected()
		b.mustReach(a) // its second message
		w.lose(func(m message) bool { return m.kind() == initiation })
		for i := 3; i <= 20; i++ {
			want(t, fmt.Sprint("message ", i, " arrives"), b.reaches(a), i <= 15)
			want(t, fmt.Sprint("a rekey after message ", i), len(w.sent(b, initiation)) > 0, i > 10)
		}
		w.setFate(nil)
		pass(6 * time.Second)
		want(t, "packets that waited for the new keys", len(a.take()), 5)
	})
}

func TestOldSessionsEndAndNothingWakes(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		w.lose(everything)
		b.sendKeepaliveTo(a)
		late := w.sent(b, transport)[0]

		pass(159 * time.Second)
		wantSlots(t, a, "current")
		pass(2 * time.Second)
		wantSlots(t, a)
		wantSlots(t, b)
		want(t, "instances", w.roles.Initiator.Instances.Load(), 0)
		received := a.peerState().RxBytes
		w.deliver(late)

		rings := a.clock.rings.Load() + b.clock.rings.Load()
		pass(24 * time.Hour)
		want(t, "bytes received", a.peerState().RxBytes, received)
		want(t, "wake-ups", a.clock.rings.Load()+b.clock.rings.Load(), rings)
	})
}

func (n *node) sendKeepaliveTo(to *node) {
	w := n.newWorker()
	w.begin()
	w.sendKeepalive(n.peers[to.public])
	w.end()
	w.flush()
}

func TestSuspendCountsTowardsAge(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		a.clock.suspend(time.Hour)
		a.mustReach(b)
		want(t, "initiations", len(w.sent(a, initiation)), 1)
		want(t, "transport messages, none under the old keys", len(w.sent(a, transport)), 1)
		wantSlots(t, a, "current")
	})
}

func TestTimestampsRiseWhenTheClockIsSetBack(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.connected()
		a.clock.setBack(24 * time.Hour)
		for range 3 {
			pass(200 * time.Second)
			a.mustReach(b)
		}
		b.wantDrops("old timestamp", 0)
		want(t, "the low bits of a timestamp", a.stamps.Now().Nanosecond()%(1<<24), 0)
	})
}

func TestCrossingHandshakesBothComplete(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a, b := w.pair()
		const packets = 400
		for range packets {
			a.sendTo(b, "there")
			b.sendTo(a, "back")
			pass(reachTime)
			if len(a.take()) != 1 || len(b.take()) != 1 {
				t.Fatalf("a packet is late:\n%+v\n%+v", a.State(), b.State())
			}
			pass(time.Second)
		}
	})
}
