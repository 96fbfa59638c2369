package dsl_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"

	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/replay"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
)

// A datagram is a counter. A byte after it makes the transition fail, so that the
// counter must not count as seen.
const windowRole = opening + `
A { Input { m = recv(sock, 9) } }
Transition (A, Accepted) {
    n, rest = split(m, 8)
    RequireUnseen(n)
    RequireSize(rest, 0)
}
Transition (A, A)
Accepted { Output { Ret(n) } }
Transition (Accepted, A)`

// near returns a counter at an edge of the window that ends at highest, or within it.
func near(random *rand.Rand, highest uint64) uint64 {
	const size = builtin.WindowSize
	wobble := random.Uint64N(131) - 65
	switch random.IntN(40) {
	case 0:
		return highest + size + wobble
	case 1:
		return highest + random.Uint64N(3*size)
	case 2:
		return math.MaxUint64 - random.Uint64N(size)
	}
	n := highest - []uint64{0, size, random.Uint64N(size)}[random.IntN(3)] + wobble
	if n > highest && n-highest > size {
		return 0 // it wrapped
	}
	return n
}

// The reference interpreter is the naive twin here: it keeps every counter in a map.
func TestReplayWindowMatchesWireGuardGo(t *testing.T) {
	prog := dsltest.MustLoad(t, windowRole)
	onBoth(t, func(t *testing.T, run interpreter) {
		for _, highest := range []uint64{0, 1<<32 - 9000, device.RejectAfterMessages - 200_000} {
			h, random := dsltest.NewHost(0), rand.New(rand.NewPCG(highest, 0))
			instance := run(prog, h)
			if err := instance.Start(); err != nil {
				t.Fatal(err)
			}
			var filter replay.Filter
			verdicts := map[bool]int{}
			for i := range 10_000 {
				n := near(random, highest)
				datagram, want := binary.LittleEndian.AppendUint64(nil, n), false
				if random.IntN(8) == 0 {
					datagram = append(datagram, 0)
				} else if want = filter.ValidateCounter(n, device.RejectAfterMessages); want {
					highest = max(highest, n)
				}
				err := instance.Receive(datagram, sender)
				if got := len(h.Take("ret")) == 1; err != nil || got != want {
					t.Fatalf("step %d, counter %d, highest %d: accepted is %v, error %v", i, n, highest, got, err)
				}
				verdicts[want]++
			}
			if verdicts[true] < 1000 || verdicts[false] < 1000 {
				t.Errorf("the counters are one-sided: %v", verdicts)
			}
		}
	})
}
