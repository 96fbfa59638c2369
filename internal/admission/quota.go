package admission

import (
	"maps"
	"net/netip"
	"sync"
	"time"
)

// A source gets QuotaBurst tokens at once, and then one in each QuotaInterval.
const (
	QuotaInterval = time.Second / 20
	QuotaBurst    = 5

	maxSources = 8192 // further ones wait for a free place
	// subnetBits is how much of an IPv6 address names its source. One host can have all the rest.
	subnetBits = 64
)

// A Quota is a token bucket for each source: an IPv4 address, or an IPv6 subnet. A bucket is kept as
// the time at which it will be full again, and forgotten after that. The zero value is ready for use.
type Quota struct {
	mu        sync.Mutex
	fullAt    map[netip.Addr]time.Duration
	nextSweep time.Duration
}

// Allow takes a token for an address, and reports whether there was one.
func (q *Quota) Allow(address netip.Addr, now time.Duration) bool {
	source := address
	if address.Is6() {
		source = netip.PrefixFrom(address, subnetBits).Masked().Addr()
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if now >= q.nextSweep {
		q.sweep(now)
	}
	at, known := q.fullAt[source]
	at = max(at, now) + QuotaInterval
	if at-now > QuotaBurst*QuotaInterval || !known && len(q.fullAt) == maxSources {
		return false
	}
	q.fullAt[source] = at
	return true
}

func (q *Quota) sweep(now time.Duration) {
	maps.DeleteFunc(q.fullAt, func(_ netip.Addr, at time.Duration) bool { return at <= now })
	if len(q.fullAt) == 0 {
		q.fullAt = map[netip.Addr]time.Duration{} // a map never shrinks
	}
	q.nextSweep = now + QuotaBurst*QuotaInterval
}
