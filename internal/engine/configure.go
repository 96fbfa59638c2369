package engine

import (
	"fmt"
	"net/netip"

	"autotam/dsl/vm"
	"autotam/internal/dispatch"
	"autotam/tun"
)

// ErrTooManyPeers refuses an Update that would go past MaxPeers. Nothing of it is applied.
var ErrTooManyPeers = fmt.Errorf("an interface takes at most %d peers", MaxPeers)

// configure runs change while no instance is being stepped.
func (e *Engine) configure(change func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.admin.now = e.clock.Elapsed()
	change()
	e.admin.tidy()
}

// SetMTU sets the size that packets are not padded past.
func (e *Engine) SetMTU(mtu int) { e.configure(func() { e.mtu = mtu }) }

// SetUp starts or stops all traffic. Stopping ends every session.
func (e *Engine) SetUp(up bool) {
	e.configure(func() {
		if up != e.up {
			e.up = up
			e.restart()
		}
	})
}

// SetRoles makes new sessions use roles. Those that exist carry on with their own.
func (e *Engine) SetRoles(roles *dispatch.Roles) {
	e.configure(func() {
		e.dismissListeners()
		e.roles.Replace(roles)
	})
}

// Apply changes the configuration. A peer with our own public key is ignored.
func (e *Engine) Apply(u Update) (err error) {
	e.configure(func() {
		if e.peersAfter(u) > MaxPeers {
			err = ErrTooManyPeers
			return
		}
		if u.ReplacePeers {
			for _, p := range e.peers {
				e.removePeer(p)
			}
		}
		if u.PrivateKey != nil {
			e.setPrivateKey(*u.PrivateKey)
		}
		for i := range u.Peers {
			e.updatePeer(&u.Peers[i])
		}
	})
	return err
}

// peersAfter is the number of peers after u. Far below MaxPeers it may be too
// high.
func (e *Engine) peersAfter(u Update) int {
	if n := len(e.peers) + len(u.Peers); n <= MaxPeers {
		return n
	}
	keys := map[Key]bool{}
	for key := range e.peers {
		if !u.ReplacePeers {
			keys[key] = true
		}
	}
	for _, p := range u.Peers {
		if p.Remove {
			delete(keys, p.PublicKey)
		} else if !p.UpdateOnly {
			keys[p.PublicKey] = true
		}
	}
	return len(keys)
}

func (e *Engine) setPrivateKey(key Key) {
	if key != (Key{}) {
		key = vm.ClampDH(key) // as wg shows it
	}
	if key == e.private {
		return
	}
	if e.keyring != nil {
		e.keyring.Wipe()
	}
	e.private = key
	e.keyring = nil
	if key != (Key{}) {
		e.keyring = vm.NewKeyring(key)
		if p := e.peers[e.keyring.PublicKey()]; p != nil {
			e.removePeer(p)
		}
	}
	e.restart()
}

// restart ends every instance, and has the peers that are kept alive called again.
func (e *Engine) restart() {
	e.dismissListeners()
	for _, p := range e.peers {
		p.mu.Lock()
		e.admin.reset(p)
		e.nudge(p)
		p.mu.Unlock()
	}
}

func (e *Engine) dismissListeners() {
	for s := e.sessions.takeListener(); s != nil; s = e.sessions.takeListener() {
		e.wipe(s)
	}
}

func (e *Engine) updatePeer(u *PeerUpdate) {
	p := e.peers[u.PublicKey]
	switch {
	case p != nil && u.Remove:
		e.removePeer(p)
		return
	case p != nil:
	case u.Remove || u.UpdateOnly || e.keyring != nil && u.PublicKey == e.keyring.PublicKey():
		return
	default:
		e.created++
		p = &peer{engine: e, key: u.PublicKey, serial: e.created, lastSent: never, lastAccepted: never}
		e.peers[p.key] = p
	}
	if u.PresharedKey != nil {
		p.psk = *u.PresharedKey
	}
	if u.ReplaceAllowedIPs {
		e.allowed.revokeAll(p)
	}
	for _, prefix := range u.AllowedIPs {
		e.allowed.update(p, prefix)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	nudge := false
	if u.Endpoint != nil {
		nudge = !p.endpoint.Remote.IsValid()
		p.setEndpoint(tun.Endpoint{Remote: netip.AddrPortFrom(u.Endpoint.Addr().Unmap(), u.Endpoint.Port())})
	}
	if u.Keepalive != nil && *u.Keepalive != p.keepalive {
		p.keepalive = *u.Keepalive
		nudge = true
	}
	if nudge {
		e.nudge(p)
	}
}

// nudge has p sent at once what a change may have made possible. The caller holds p.mu.
func (e *Engine) nudge(p *peer) {
	if !e.up || !p.endpoint.Remote.IsValid() {
		return
	}
	if p.keepalive > 0 {
		p.arm(timerPersistent, e.admin.now)
	}
	if p.running(timerHandshake) {
		p.arm(timerHandshake, e.admin.now)
	}
}

func (e *Engine) removePeer(p *peer) {
	p.mu.Lock()
	e.admin.reset(p)
	p.mu.Unlock()
	e.allowed.revokeAll(p)
	if e.keyring != nil {
		e.keyring.Forget(p.key)
	}
	clear(p.psk[:])
	delete(e.peers, p.key)
}
