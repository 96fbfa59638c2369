// Package engine starts, feeds and stops role instances, and keeps time.
//
// It knows no message. The roles' layouts say which instance a datagram is for,
// and an instance tells what it did through the host interface. What is left to
// the engine is what the model's attacker may do as well: decide when a handshake
// starts, which session carries a packet, and when a session ends.
//
// # Goroutines
//
// Each source of input has a pipeline, and one crew serves them all. It is a single
// goroutine that runs each batch to completion, and grows only for backlogs. Datagrams
// that may cause costly cryptography go through a bounded queue to handshake workers. One
// goroutine serves all timers, and starts all handshakes. A peer has none.
//
// # Locks
//
// They are taken in this order:
//
//	Engine.mu               read-held while a worker steps instances, so that a
//	                        change of configuration finds them all at rest
//	session.rx, session.tx  each while its thread is stepped
//	peer.mu                 slots, timers, endpoint
//	any other               one at a time
//
// So a session is ended in two steps: it is retired under peer.mu, and wiped by
// the same worker once that holds no lock of a session. No lock is held for I/O.
package engine

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"autotam/dsl/vm"
	"autotam/tun"
)

// Options are the settings of a new Engine.
type Options struct {
	Roles  *Roles
	Logger *zap.Logger // nil is silent
	MTU    int
	Cores  int // from ClaimCores
	// Unanswered, if not nil, is called before each retry of a handshake, with no
	// lock held. It must not block.
	Unanswered func(peer Key)
	// LeadsIntoTunnel, if not nil, reports whether the host routes our datagrams for an address
	// into our own device. It must not call the engine.
	LeadsIntoTunnel func(netip.Addr) bool
	// LastStamp is the latest timestamp that an earlier run may have sent. Stamped, if not nil,
	// hears of each new one, and must not block.
	LastStamp time.Time
	Stamped   func(time.Time)
}

// An Engine carries one interface's traffic. It starts down, with no key and no
// peers. Its methods are safe for concurrent use.
type Engine struct {
	surroundings
	log             *zap.Logger
	unanswered      func(Key)
	leadsIntoTunnel func(netip.Addr) bool

	mu      sync.RWMutex
	up      bool
	mtu     int
	private Key
	keyring *vm.Keyring // nil without a private key
	roles   *Roles
	routes  []route
	serving []*role // the current roles, and replaced ones that may still have sessions
	peers   map[Key]*peer
	created uint64 // peers so far
	allowed allowedIPs
	admin   *worker // for the holder of mu; it sends nothing

	device atomic.Pointer[deviceOutput]
	socket atomic.Pointer[socketOutput]
	port   atomic.Uint32 // the socket's

	crew         crew
	sessions     sessionTable
	handshakes   *handshakeQueue
	quota        quota
	errorQuota   quota // for ICMP errors
	schedule     schedule
	stamps       stampClock
	secret       rotatingSecret
	drops        dropCounts   // of no known peer
	waitingBytes atomic.Int64 // of all peers
	running      sync.WaitGroup
}

// surroundings is what a simulation replaces.
type surroundings struct {
	clock        clock
	random       func([]byte)
	cores        int
	hasSpareCore func() bool
	newPoller    func() (poller, error)
	counts       messageCounts
}

// New returns an engine. It must be closed.
func New(opts Options) (*Engine, error) {
	clock, err := newSystemClock()
	if err != nil {
		return nil, err
	}
	random := func(b []byte) { _, _ = rand.Read(b) } // It never fails.
	newPoller := func() (poller, error) { return tun.NewPoller() }
	return start(opts, surroundings{clock, random, opts.Cores, new(crowding).hasSpareCore, newPoller, protocolCounts}), nil
}

func start(opts Options, s surroundings) *Engine {
	e := &Engine{
		surroundings:    s,
		log:             cmp.Or(opts.Logger, zap.NewNop()),
		unanswered:      opts.Unanswered,
		leadsIntoTunnel: opts.LeadsIntoTunnel,
		mtu:             opts.MTU,
		peers:           map[Key]*peer{},
		sessions:        sessionTable{byID: map[uint64]*session{}},
		handshakes:      newHandshakeQueue(),
		schedule:        schedule{clock: s.clock},
	}
	e.crew.surroundings = &e.surroundings
	e.admin = e.newWorker()
	e.stamps.start(s.clock, opts.LastStamp, opts.Stamped)
	e.SetRoles(opts.Roles)
	e.running.Go(e.newWorker().serveTimers)
	for range s.cores {
		e.running.Go(e.newWorker().serveHandshakes)
	}
	return e
}

// Close ends every session, wipes every key, and stops the engine's own
// goroutines. The caller closes the device and the socket.
func (e *Engine) Close() {
	e.SetUp(false)
	_ = e.Apply(Update{PrivateKey: new(Key), ReplacePeers: true}) // Only adding peers can fail.
	e.handshakes.close()
	e.clock.Close()
	e.running.Wait()
	e.secret.wipe()
}
