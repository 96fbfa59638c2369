package engine

import (
	"encoding/base64"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"autotam/dsl/host"
	"autotam/internal/drop"
	"autotam/tun"
)

// The slots of a peer's sessions. Only current sends, and all of them receive.
const (
	handshake = iota // we have called, and wait for the answer
	next             // we have answered, and wait for the peer to use the keys
	current
	previous
	slotCount
)

var slotNames = [slotCount]string{"handshake", "next", "current", "previous"}

// never is a time so long ago that every interval since has passed.
const never = -time.Duration(1 << 62)

// A peer is the configuration and the sessions of one public key.
type peer struct {
	engine *Engine
	key    Key
	serial uint64 // its place in the order of creation

	// These are guarded by Engine.mu.
	psk       Key
	keepalive time.Duration
	grants    []*grant

	rxBytes, txBytes atomic.Uint64
	drops            drop.Counts
	endpointPort     atomic.Uint32 // for a look without the lock
	waiting          waitingQueue  // guarded by the waiting room

	mu       sync.Mutex
	endpoint tun.Endpoint
	slots    [slotCount]*session
	memory   host.Memory
	timers
	routing

	lastSent      time.Duration // our last initiation or response
	lastAccepted  time.Duration // its last initiation
	lastHandshake time.Time
	attempts      int // in this round of retries
	unanswered    int // initiations since the last handshake
}

// field names p in a log, as wg does.
func (p *peer) field() zap.Field { return zap.Stringer("peer", (*logName)(&p.key)) }

type logName Key

func (n *logName) String() string { return base64.StdEncoding.EncodeToString(n[:]) }

// PublicKey implements host.Peer.
func (p *peer) PublicKey() []byte { return p.key[:] }

// PresharedKey implements host.Peer.
func (p *peer) PresharedKey() [KeySize]byte { return p.psk }

// Newer implements host.Peer.
func (p *peer) Newer(t []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.memory.Newer(t)
}

// Advance implements host.Peer.
func (p *peer) Advance(t []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.memory.Advance(t)
}

// Load implements host.Peer.
func (p *peer) Load(slot string, dst []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.memory.Load(slot, dst, p.engine.clock.Elapsed())
}

// Store implements host.Peer.
func (p *peer) Store(slot string, value []byte, lifetime time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.memory.Store(slot, value, p.engine.clock.Elapsed()+lifetime)
}

// nobody is the peer of an instance that listens. It remembers nothing, and so
// can tell no replay from a new value.
type nobody struct{}

func (nobody) PublicKey() []byte                   { return nil }
func (nobody) PresharedKey() [KeySize]byte         { return Key{} }
func (nobody) Newer([]byte) bool                   { return false }
func (nobody) Advance([]byte) bool                 { return false }
func (nobody) Load(string, []byte) bool            { return false }
func (nobody) Store(string, []byte, time.Duration) {}
