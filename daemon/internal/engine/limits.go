package engine

import "time"

// The timers and limits of the WireGuard paper, section 6.
const (
	rekeyAfterTime   = 120 * time.Second
	rejectAfterTime  = 180 * time.Second
	rekeyTimeout     = 5 * time.Second
	keepaliveTimeout = 10 * time.Second
	maxJitter        = 333 * time.Millisecond
	maxAttempts      = 20
	// lastCallForRekey is the age at which a session that only receives is renewed.
	lastCallForRekey = rejectAfterTime - keepaliveTimeout - rekeyTimeout
	// initiationGap is the least time between two initiations that a peer may send.
	initiationGap = 20 * time.Millisecond
	// stampStep is coarse, so that a timestamp says little about our clock.
	stampStep = 1 << 24 * time.Nanosecond
)

// messageCounts says how many messages a session sends before it is renewed, and
// how many it sends at most.
type messageCounts struct{ rekey, reject uint64 }

var protocolCounts = messageCounts{rekey: 1 << 60, reject: 1<<64 - 1<<13 - 1}

// When the engine is under load, and what one address gets then.
const (
	underLoadQueue = 128 // waiting handshake messages
	underLoadTime  = time.Second
	quotaInterval  = time.Second / 20
	quotaBurst     = 5
)

// The cap of every queue and pool.
const (
	// MaxPeers is the most peers that an engine takes.
	MaxPeers = 1 << 16

	maxHandshakeQueue = 1024     // messages; further ones are dropped
	maxQuotaSources   = 8192     // addresses; further ones wait for a free place
	maxWaitingPackets = 256      // of one peer; the oldest is dropped
	maxWaitingBytes   = 16 << 20 // of all peers; a peer's oldest is dropped
	maxBatches        = 8        // in flight for one source of input
	spareBatches      = 2        // of those, beyond one for each goroutine
	maxTransitions    = 1024     // in one step of a role
)
