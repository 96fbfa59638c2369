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
)

// messageCounts says how many messages a session sends before it is renewed, and
// how many it sends at most.
type messageCounts struct{ rekey, reject uint64 }

var protocolCounts = messageCounts{rekey: 1 << 60, reject: 1<<64 - 1<<13 - 1}

// The engine's own caps.
const (
	// MaxPeers is the most peers that an engine takes.
	MaxPeers = 1 << 16

	maxWaitingPackets = 256      // of one peer; its oldest is dropped
	maxWaitingBytes   = 16 << 20 // of all peers; see waitingRoom
	maxTransitions    = 1024     // in one step of a role
)
