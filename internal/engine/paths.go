package engine

// The engine follows the host's routes in two ways. It gives up a source address that they have
// left behind, and it drops its own datagrams when they lead those back into the tunnel.

import (
	"net/netip"
	"time"

	"autotam/tun"
)

const (
	// staleSourceTime is how long a source that was given up is not taken again. The peer goes on
	// writing to it until it has heard from the new one.
	staleSourceTime = 2 * time.Second
	// routeMemory is how long an answer of Options.LeadsIntoTunnel is used.
	routeMemory = time.Second
	// mostNesting is through how many peers a datagram may pass on its way out.
	mostNesting = 4
)

// routing is what a peer remembers of the host's routes. It is guarded by peer.mu.
type routing struct {
	staleSource netip.Addr
	staleUntil  time.Duration

	askedAbout  netip.Addr
	askedUntil  time.Duration
	leadsInside bool
}

// RoutesChanged tells the engine that the host's routes have changed. isStale is asked whether the
// path to a peer no longer fits them; called means that this end began the session. If so, the
// kernel chooses the source anew, and a keepalive shows it to the peer.
func (e *Engine) RoutesChanged(isStale func(path tun.Endpoint, called bool) bool) {
	e.mu.RLock()
	defer e.mu.RUnlock()
	for _, p := range e.peers {
		p.mu.Lock()
		p.askedUntil = 0
		path := p.endpoint
		session := p.slots[current]
		p.mu.Unlock()
		if session != nil && path.Remote.IsValid() && isStale(path, session.initiated) {
			p.leave(path, e.clock.Elapsed())
		}
	}
}

// leave gives up the source of path, unless the peer has moved meanwhile.
func (p *peer) leave(path tun.Endpoint, now time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.endpoint != path {
		return
	}
	if path.Local.IsValid() {
		p.staleSource = path.Local
		p.staleUntil = now + staleSourceTime
	}
	p.forgetSource()
	p.arm(timerKeepalive, now)
}

// roam takes the path of an authentic datagram. The caller holds p.mu.
func (p *peer) roam(path tun.Endpoint, now time.Duration) {
	p.setEndpoint(path)
	if now < p.staleUntil && path.Local == p.staleSource {
		p.forgetSource()
	}
}

// setEndpoint needs p.mu.
func (p *peer) setEndpoint(path tun.Endpoint) {
	if path.Remote != p.endpoint.Remote {
		p.endpointPort.Store(uint32(path.Remote.Port()))
		if socket := p.engine.socket.Load(); socket != nil {
			(*socket).Move(p.endpoint.Remote, path.Remote)
		}
	}
	p.endpoint = path
}

// forgetSource lets the kernel choose the address that we send from.
func (p *peer) forgetSource() { p.endpoint = tun.Endpoint{Remote: p.endpoint.Remote} }

// loops reports whether a packet for p may be a datagram of our own, and would come back again once it
// was sealed. The host may have translated one of its ports on the way.
func (w *worker) loops(packet ipPacket, p *peer) bool {
	source, destination := packet.udpPorts()
	ours := uint32(source) == w.port.Load() || uint32(destination) == p.endpointPort.Load()
	return source != 0 && ours && w.isTrapped(p, w.now)
}

// HasPeerFor reports whether some peer's allowed IPs hold an inner address.
func (e *Engine) HasPeerFor(address netip.Addr) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.allowed.owner(address) != nil
}

// IsTrapped reports whether the datagrams for a peer are routed into the tunnel, and never get out.
func (e *Engine) IsTrapped(key Key) bool {
	e.mu.RLock()
	defer e.mu.RUnlock()
	p := e.peers[key]
	if p == nil {
		return false
	}
	p.mu.Lock()
	endpoint := p.endpoint.Remote.Addr()
	failing := p.unanswered > 0
	p.mu.Unlock()
	// Asking the kernel about each of many peers would take long.
	return (failing || e.allowed.owner(endpoint) != nil) && e.isTrapped(p, e.clock.Elapsed())
}

// isTrapped follows the datagrams for p. They may get out inside those for another peer.
func (e *Engine) isTrapped(p *peer, now time.Duration) bool {
	for range mostNesting {
		endpoint, inside := p.route(now)
		if !inside {
			return false
		}
		p = e.allowed.owner(endpoint)
		if p == nil {
			break
		}
	}
	return true
}

// route returns the address of p's endpoint, and whether the host routes that into the tunnel.
func (p *peer) route(now time.Duration) (endpoint netip.Addr, inside bool) {
	p.mu.Lock()
	endpoint = p.endpoint.Remote.Addr()
	inside = p.leadsInside
	known := endpoint == p.askedAbout && now < p.askedUntil
	p.mu.Unlock()
	if known {
		return endpoint, inside
	}
	inside = endpoint.IsValid() && p.engine.leadsIntoTunnel != nil && p.engine.leadsIntoTunnel(endpoint)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.askedAbout = endpoint
	p.askedUntil = now + routeMemory
	p.leadsInside = inside
	return endpoint, inside
}
