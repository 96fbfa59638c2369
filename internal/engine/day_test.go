package engine

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

var daySeed = flag.Uint64("day-seed", 1, "the seed of the simulated day")

// recovery is how long a tunnel may take to work again on a network that does: the
// wait for an answer to data, and one initiation that comes too soon after a lost one.
const recovery = keepaliveTimeout + 2*(rekeyTimeout+maxJitter) + time.Second

// A day is two nodes on a bad network, and the books on their traffic.
type day struct {
	t      *testing.T
	world  *world
	nodes  [2]*node
	random *rand.Rand

	sent      uint64
	delivered map[uint64]bool
	nonces    map[[13]byte]bool // by sender, the receiver's index and the counter
	recovered int
}

func TestADayOnABadNetwork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &day{t: t, world: newWorld(t, plain), random: rand.New(rand.NewPCG(*daySeed, 0))}
		d.world.seed = *daySeed << 32
		d.nodes[0], d.nodes[1] = d.world.pair()
		d.live(10 * time.Minute)
		before := d.rest()

		d.live(24 * time.Hour / shrink)
		t.Logf("seed %d: %d packets sent, %d delivered, %d recoveries", *daySeed, d.sent, len(d.delivered), d.recovered)
		if len(d.delivered) < int(d.sent)/2 || d.recovered < 100/shrink {
			t.Error("too little happened")
		}
		after := d.rest()
		want(t, "instances", after.instances, before.instances)
		want(t, "goroutines", after.goroutines, before.goroutines)
		// What may stay is the buffers of a worker that had not yet been used.
		if grown := int64(after.heap - before.heap); grown > 512<<10 {
			t.Errorf("the heap has grown by %d bytes", grown)
		}
	})
}

// live goes through one trouble after another, and checks the recovery from each.
func (d *day) live(duration time.Duration) {
	d.sent, d.delivered, d.nonces = 0, map[uint64]bool{}, map[[13]byte]bool{}
	for end := time.Now().Add(duration); time.Now().Before(end); {
		length := time.Duration(1+d.random.IntN(600)) * time.Second
		switch d.random.IntN(6) {
		case 0, 1:
			d.weather(0.3 * d.random.Float64())
			d.traffic(length)
		case 2:
			oneWay, from := d.random.IntN(2) == 0, d.nodes[d.random.IntN(2)].outer
			d.world.lose(func(m message) bool { return !oneWay || m.from == from })
			d.traffic(length / 2)
		case 3:
			d.weather(0.05)
			d.traffic(length / 10)
			pass(maxDelay)
			d.restart(d.random.IntN(2))
		case 4: // Both find their keys expired, so their handshakes cross.
			pass(rejectAfterTime + length)
		case 5:
			d.nodes[d.random.IntN(2)].clock.suspend(length)
		}
		d.world.setFate(nil)
		d.traffic(recovery + maxDelay)
		for i, n := range d.nodes {
			first := d.sent
			d.send(i, 1)
			pass(reachTime)
			if d.account(); !d.delivered[first] {
				d.t.Fatalf("%v has not recovered at %v:\n%+v\n%+v", n.inner, time.Now(), d.nodes[0].State(), d.nodes[1].State())
			}
		}
		d.recovered++
	}
}

const maxDelay = 2 * time.Second

// weather loses, duplicates and reorders.
func (d *day) weather(loss float64) {
	random := rand.New(rand.NewPCG(d.random.Uint64(), 0))
	d.world.setFate(func(message) (delays []time.Duration) {
		for random.Float64() > loss && (len(delays) == 0 || random.IntN(5) == 0) {
			delays = append(delays, latency+time.Duration(random.Int64N(int64(maxDelay-latency))))
		}
		return delays
	})
}

func (d *day) restart(i int) {
	n, old := d.nodes[i], d.nodes[i].clock
	n.stop()
	n.start()
	n.clock.setBack(n.clock.Wall().Sub(old.Wall()))
	n.set(d.nodes[1-i].entry())
}

func (d *day) traffic(duration time.Duration) {
	for range duration / time.Second {
		d.send(0, 1+d.random.IntN(2))
		d.send(1, 1)
		pass(time.Second)
		d.account()
	}
}

// content is the packet with the given number.
func (d *day) content(from int, number uint64) []byte {
	payload := bytes.Repeat(binary.LittleEndian.AppendUint64(nil, number), 1+int(number%23))
	return packet(d.nodes[from].inner, d.nodes[1-from].inner, payload)
}

func (d *day) send(from, count int) {
	var packets [][]byte
	for range count {
		packets = append(packets, d.content(from, d.sent))
		d.sent++
	}
	d.nodes[from].give(packets)
}

// account checks all that was sent and delivered since the last call.
func (d *day) account() {
	for i, n := range d.nodes {
		for _, p := range n.take() {
			number := binary.LittleEndian.Uint64(p[20:])
			if d.delivered[number] || !bytes.Equal(p, d.content(1-i, number)) {
				d.t.Fatalf("packet %d came twice or altered: %x", number, p)
			}
			d.delivered[number] = true
		}
		for _, m := range d.world.sent(n, transport) {
			nonce := [13]byte(append([]byte{byte(i)}, m.data[4:16]...))
			if d.nonces[nonce] {
				d.t.Fatalf("a nonce was used twice: %x", nonce)
			}
			d.nonces[nonce] = true
		}
	}
	d.world.forget()
}

type level struct {
	instances  string
	goroutines int
	heap       uint64
}

// rest waits until all keys have expired, and returns what is still in use.
func (d *day) rest() level {
	pass(10 * time.Minute)
	d.account()
	d.delivered, d.nonces = nil, nil
	instances := d.world.roles.Initiator.Instances.Load() + d.world.roles.Responder.Instances.Load()
	numbers, timers := 0, 0
	for _, n := range d.nodes {
		n.take()
		instances -= int64(len(n.sessions.listeners))
		numbers, timers = numbers+n.sessions.len(), timers+len(n.schedule.heap)
	}
	return level{fmt.Sprintf("%d instances, %d numbers, %d timers", instances, numbers, timers), runtime.NumGoroutine(), liveHeap()}
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}
