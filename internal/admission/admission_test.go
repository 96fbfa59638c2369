package admission

import (
	"net/netip"
	"testing"
	"time"

	"autotam/tun"
)

// fill pushes datagrams of a size until one is refused, and returns how many were not.
func fill(q *Queue, size int, namesSession bool) (n int) {
	for q.Push(&tun.Datagram{Data: make([]byte, size)}, namesSession) {
		n++
	}
	return n
}

func TestStrangersLeaveRoomForSessions(t *testing.T) {
	for size, want := range map[int]int{148: MaxStrangers, 60000: maxBytes / 60000} {
		q := NewQueue()
		if got := fill(q, size, false); got != want {
			t.Errorf("%d datagrams of %d bytes fit, want %d", got, size, want)
		}
		if got := fill(q, 92, true); got < reserved {
			t.Errorf("beside datagrams of %d bytes, %d that name a session fit", size, got)
		}
	}
}

func TestALongQueueMeansLoadAndLeavesFewBuffers(t *testing.T) {
	q := NewQueue()
	var d tun.Datagram
	for range fill(q, 1000, false) {
		if ok, busy := q.Pop(&d, time.Hour); !ok || !busy {
			t.Fatalf("a pop gives %v, %v", ok, busy)
		}
	}
	if !q.UnderLoad(time.Hour+underLoadTime-1) || q.UnderLoad(time.Hour+underLoadTime) {
		t.Error("the load does not end on time")
	}
	for i, place := range q.ring {
		if i >= keptBuffers && place.Data != nil {
			t.Fatalf("place %d has kept its buffer", i)
		}
	}
}

func TestAnIPv6SubnetSharesAQuota(t *testing.T) {
	var q Quota
	for range QuotaBurst {
		for _, address := range []string{"2001:db8:0:1::1", "192.0.2.1"} {
			if !q.Allow(netip.MustParseAddr(address), time.Hour) {
				t.Fatalf("%s is refused within its burst", address)
			}
		}
	}
	for address, want := range map[string]bool{"2001:db8:0:1:ffff::2": false, "2001:db8:0:2::1": true, "192.0.2.1": false, "192.0.2.2": true} {
		if got := q.Allow(netip.MustParseAddr(address), time.Hour); got != want {
			t.Errorf("%s is allowed: %v", address, got)
		}
	}
	if !q.Allow(netip.MustParseAddr("192.0.2.1"), time.Hour+QuotaInterval) {
		t.Error("no token has come back")
	}
}

func TestASecretRotates(t *testing.T) {
	var secret RotatingSecret
	count := func(b []byte) { b[0]++ }
	for _, c := range []struct {
		at   time.Duration
		want byte
	}{{1, 1}, {time.Minute, 1}, {time.Minute + 1, 2}} {
		if got := secret.Get(c.at, time.Minute, count)[0]; got != c.want {
			t.Errorf("at %v it is number %d, want %d", c.at, got, c.want)
		}
	}
}
