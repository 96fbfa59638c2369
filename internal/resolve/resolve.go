// Package resolve turns the endpoint names of peers into addresses, in the
// background. Once all names have resolved, it has no goroutine and no timer.
package resolve

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/engine"
)

const (
	maxWorkers = 8
	// A name that has never resolved is tried again at growing intervals, without
	// end: its peer has no endpoint, so nothing else may ever ask for it.
	firstRetry, longestRetry = time.Second, time.Minute
	awaitRetry               = 250 * time.Millisecond
)

// A Lookup returns at least one address of a host, the preferred first, or an error.
type Lookup func(ctx context.Context, host string) ([]netip.Addr, error)

// A Result is the endpoint that a peer's name now stands for.
type Result struct {
	Peer     engine.Key
	Name     config.HostPort
	Endpoint netip.AddrPort
}

// A Resolver holds the peers whose endpoint is a name. No method but Close and
// Await blocks.
type Resolver struct {
	lookup Lookup
	found  func([]Result)
	log    *zap.Logger
	ctx    context.Context
	cancel context.CancelFunc

	mu      sync.Mutex
	peers   map[engine.Key]*peer
	queue   []*host
	workers int
	idle    chan struct{} // closed while there is no worker
}

// A host is one name, looked up once for all the peers that have it.
type host struct {
	name     string
	peers    []*peer
	queued   bool // or being looked up
	err      error
	resolved bool          // at some time
	pause    time.Duration // before the last retry
	retry    *time.Timer
}

type peer struct {
	key        engine.Key
	host       *host
	port       uint16
	current    netip.Addr
	unanswered bool
}

// New returns a Resolver that calls found, on another goroutine, with new endpoints.
func New(lookup Lookup, found func([]Result), log *zap.Logger) *Resolver {
	r := &Resolver{lookup: lookup, found: found, log: log, peers: map[engine.Key]*peer{}, idle: make(chan struct{})}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	close(r.idle)
	return r
}

// Replace forgets all names, and looks up those among peers.
func (r *Resolver) Replace(peers []config.Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.peers {
		p.host.peers = nil
		p.host.stopRetry()
	}
	old := r.peers
	r.peers = map[engine.Key]*peer{}
	r.queue = nil
	r.add(peers, old)
}

// Update is Replace for the given peers alone.
func (r *Resolver) Update(peers []config.Peer) {
	old := map[engine.Key]*peer{}
	for i := range peers {
		old[peers[i].PublicKey] = r.forget(peers[i].PublicKey)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(peers, old)
}

// add looks up the names among peers. One that a peer had in old keeps its address.
func (r *Resolver) add(peers []config.Peer, old map[engine.Key]*peer) {
	hosts := map[string]*host{}
	for i := range peers {
		key := peers[i].PublicKey
		name := peers[i].EndpointName
		if name.Host == "" {
			continue
		}
		if hosts[name.Host] == nil {
			hosts[name.Host] = &host{name: name.Host}
		}
		p := &peer{key: key, host: hosts[name.Host], port: name.Port}
		if before := old[key]; before != nil && before.name() == name {
			p.current = before.current
		}
		r.peers[key] = p
		p.host.peers = append(p.host.peers, p)
		r.enqueue(p.host)
	}
}

// Forget drops a peer's name, if it has one.
func (r *Resolver) Forget(key engine.Key) { r.forget(key) }

func (r *Resolver) forget(key engine.Key) *peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := r.peers[key]
	if p == nil {
		return nil
	}
	delete(r.peers, key)
	p.host.peers = slices.DeleteFunc(p.host.peers, func(other *peer) bool { return other == p })
	if len(p.host.peers) == 0 {
		p.host.stopRetry()
	}
	return p
}

// UpdateFor returns the change that results call for. It leaves out a name that has been changed or
// dropped during its lookup.
func (r *Resolver) UpdateFor(results []Result) (update engine.Update) {
	for _, found := range results {
		if name, _ := r.Name(found.Peer); name == found.Name {
			r.log.Debug("resolved an endpoint", zap.Stringer("name", name), zap.Stringer("endpoint", found.Endpoint))
			update.Peers = append(update.Peers, engine.PeerUpdate{PublicKey: found.Peer, UpdateOnly: true, Endpoint: &found.Endpoint})
		}
	}
	return update
}

// Unanswered looks a peer's name up again, and moves on to its next address.
func (r *Resolver) Unanswered(key engine.Key) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.peers[key]; p != nil {
		p.unanswered = true
		r.enqueue(p.host)
	}
}

// Name returns a peer's name, zero if it has none, and why its last lookup failed.
func (r *Resolver) Name(key engine.Key) (config.HostPort, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.peers[key]; p != nil {
		return p.name(), p.host.err
	}
	return config.HostPort{}, nil
}

// Await waits until every name has resolved or is known not to exist, or ctx ends. Meanwhile it
// tries often, as a resolver that has only just started may soon have an answer.
func (r *Resolver) Await(ctx context.Context) {
	for r.waitIdle(ctx) && len(r.pending()) > 0 {
		select {
		case <-ctx.Done():
			return
		case <-time.After(awaitRetry):
		}
		r.retry(r.pending())
	}
}

// pending returns the names that Await waits for.
func (r *Resolver) pending() []*host {
	r.mu.Lock()
	defer r.mu.Unlock()
	var hosts []*host
	for _, p := range r.peers {
		cause, ok := errors.AsType[*net.DNSError](p.host.err)
		absent := ok && cause.IsNotFound && !isMulticastName(p.host.name)
		if !p.host.resolved && !absent {
			hosts = append(hosts, p.host)
		}
	}
	return hosts
}

// retry looks hosts up now, and starts their pauses anew.
func (r *Resolver) retry(hosts []*host) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, h := range hosts {
		h.pause = 0
		r.enqueue(h)
	}
}

// waitIdle waits until no lookup is left, and reports false if ctx has ended first.
func (r *Resolver) waitIdle(ctx context.Context) bool {
	r.mu.Lock()
	idle := r.idle
	r.mu.Unlock()
	select {
	case <-idle:
		return true
	case <-ctx.Done():
		return false
	}
}

// Addresses returns the present address of each peer that has a name, in order.
func (r *Resolver) Addresses() []netip.Addr {
	r.mu.Lock()
	defer r.mu.Unlock()
	var addrs []netip.Addr
	for _, p := range r.peers {
		if p.current.IsValid() {
			addrs = append(addrs, p.current)
		}
	}
	slices.SortFunc(addrs, netip.Addr.Compare)
	return addrs
}

// Close ends all lookups. found is not called once it has returned.
func (r *Resolver) Close() {
	r.cancel()
	r.Replace(nil)
	r.waitIdle(context.Background())
}

func (r *Resolver) enqueue(h *host) {
	if h.queued || len(h.peers) == 0 || r.ctx.Err() != nil {
		return
	}
	h.stopRetry()
	h.queued = true
	r.queue = append(r.queue, h)
	if r.workers == 0 {
		r.idle = make(chan struct{})
	}
	if r.workers < maxWorkers {
		r.workers++
		go r.work()
	}
}

func (r *Resolver) work() {
	for h := r.next(); h != nil; h = r.next() {
		addrs, err := r.lookup(r.ctx, h.name)
		if results := r.record(h, addrs, err); len(results) > 0 {
			r.found(results)
		}
	}
}

// next returns nil, and counts the worker out, when the queue is empty.
func (r *Resolver) next() *host {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) == 0 {
		r.queue = nil
		r.workers--
		if r.workers == 0 {
			close(r.idle)
		}
		return nil
	}
	h := r.queue[0]
	r.queue = r.queue[1:]
	return h
}

func (r *Resolver) record(h *host, addrs []netip.Addr, err error) []Result {
	r.mu.Lock()
	defer r.mu.Unlock()
	h.queued = false
	if len(h.peers) == 0 || r.ctx.Err() != nil {
		return nil
	}
	if err != nil && h.err == nil {
		r.log.Warn("an endpoint name does not resolve; it will be tried again", zap.Error(err))
	}
	h.err = err
	if err != nil {
		r.retryLater(h)
		return nil
	}
	h.resolved = true
	var results []Result
	for _, p := range h.peers {
		if p.choose(addrs) {
			results = append(results, Result{p.key, p.name(), netip.AddrPortFrom(p.current, p.port)})
		}
	}
	return results
}

func (r *Resolver) retryLater(h *host) {
	if h.resolved {
		return
	}
	h.pause = min(max(2*h.pause, firstRetry), longestRetry)
	h.retry = time.AfterFunc(h.pause, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.enqueue(h)
	})
}

func (h *host) stopRetry() {
	if h.retry != nil {
		h.retry.Stop()
		h.retry = nil
	}
}

func (p *peer) name() config.HostPort { return config.HostPort{Host: p.host.name, Port: p.port} }

// choose picks the peer's address, and reports whether to set its endpoint.
func (p *peer) choose(addrs []netip.Addr) bool {
	// Servers shuffle their answers, so take turns in an order of our own.
	sorted := slices.SortedFunc(slices.Values(addrs), netip.Addr.Compare)
	switch at := slices.Index(sorted, p.current); {
	case at < 0:
		p.current = addrs[0]
	case p.unanswered:
		p.current = sorted[(at+1)%len(sorted)]
	default:
		return false
	}
	p.unanswered = false
	return true
}
