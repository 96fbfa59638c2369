// Package engine starts, feeds and stops role instances: it has the peers, their sessions and
// their timers. Packets come and go in batches, which the caller runs; see io.go.
//
// It knows no message. The roles' layouts say which instance a datagram is for,
// and an instance tells what it did through the host interface. What is left to
// the engine is what the model's attacker may do as well: decide when a handshake
// starts, which session carries a packet, and when a session ends.
//
// # Goroutines
//
// Datagrams that may cause costly cryptography go through a bounded queue to handshake
// workers. One goroutine serves all timers, and starts all handshakes. A peer has none.
//
// # Locks
//
// They are taken in this order:
//
//	Engine.mu               read-held while a worker steps instances, so that a
//	                        change of configuration finds them all at rest
//	session.rx, session.tx  each while its thread is stepped or replicated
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
	"autotam/internal/admission"
	"autotam/internal/clock"
	"autotam/internal/dispatch"
	"autotam/internal/drop"
)

// Options are the settings of a new Engine.
type Options struct {
	Roles  *dispatch.Roles
	Logger *zap.Logger // nil is silent
	MTU    int
	// HandshakeWorkers is how many handshakes may be answered at once.
	HandshakeWorkers int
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
	// Released, if not nil, is called when many packets have ceased to wait. It must not block.
	Released func()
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
	roles   dispatch.Table
	peers   map[Key]*peer
	created uint64 // peers so far
	allowed allowedIPs
	admin   *worker // for the holder of mu; it sends nothing

	device atomic.Pointer[Device]
	socket atomic.Pointer[Socket]
	port   atomic.Uint32 // the socket's

	sessions   sessionTable
	handshakes *admission.Queue
	quota      admission.Quota
	errorQuota admission.Quota // for ICMP errors
	secret     admission.RotatingSecret
	schedule   schedule
	stamps     *clock.Stamps
	waiting    waitingRoom
	drops      drop.Counts // of no known peer
	running    sync.WaitGroup
}

// surroundings is what a simulation replaces.
type surroundings struct {
	clock  clock.Clock
	random func([]byte)
	counts messageCounts
}

// New returns an engine. It must be closed.
func New(opts Options) (*Engine, error) {
	system, err := clock.System()
	if err != nil {
		return nil, err
	}
	random := func(b []byte) { _, _ = rand.Read(b) } // It never fails.
	return start(opts, surroundings{system, random, protocolCounts}), nil
}

func start(opts Options, s surroundings) *Engine {
	e := &Engine{
		surroundings:    s,
		log:             cmp.Or(opts.Logger, zap.NewNop()),
		unanswered:      opts.Unanswered,
		leadsIntoTunnel: opts.LeadsIntoTunnel,
		mtu:             opts.MTU,
		peers:           map[Key]*peer{},
		handshakes:      admission.NewQueue(),
		schedule:        schedule{clock: s.clock},
		stamps:          clock.NewStamps(s.clock, opts.LastStamp, opts.Stamped),
		waiting:         waitingRoom{released: opts.Released},
	}
	e.admin = e.newWorker()
	e.SetRoles(opts.Roles)
	e.running.Go(e.newWorker().serveTimers)
	for range opts.HandshakeWorkers {
		e.running.Go(e.newWorker().serveHandshakes)
	}
	return e
}

// Close ends every session, wipes every key, and stops the engine's own
// goroutines. The caller closes the device and the socket.
func (e *Engine) Close() {
	e.SetUp(false)
	_ = e.Apply(Update{PrivateKey: new(Key), ReplacePeers: true}) // Only adding peers can fail.
	e.handshakes.Close()
	e.clock.Close()
	e.running.Wait()
	e.secret.Wipe()
}
