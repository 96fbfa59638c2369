package daemon

// A file is applied as the difference from the one before it. What neither mentions stays as a
// hook or wg has set it. What only the earlier one mentions goes, unless it has been changed since.

import (
	"slices"
	"time"

	"autotam/internal/config"
	"autotam/internal/engine"
)

// updateFor returns the update from the peers of the earlier file to file. present is the engine's state.
func updateFor(file *config.File, earlier []config.Peer, present []engine.PeerState) engine.Update {
	update := engine.Update{Peers: make([]engine.PeerUpdate, 0, len(file.Peers))}
	if file.PrivateKey != (engine.Key{}) {
		update.PrivateKey = &file.PrivateKey
	}
	wanted := byKey(file.Peers, func(p *config.Peer) engine.Key { return p.PublicKey })
	before := byKey(earlier, func(p *config.Peer) engine.Key { return p.PublicKey })
	now := byKey(present, func(p *engine.PeerState) engine.Key { return p.PublicKey })
	for key := range before {
		if wanted[key] == nil {
			update.Peers = append(update.Peers, engine.PeerUpdate{PublicKey: key, Remove: true})
		}
	}
	for i := range file.Peers {
		peer := &file.Peers[i]
		var u engine.PeerUpdate
		if before[peer.PublicKey] != nil && now[peer.PublicKey] != nil {
			u = retraction(before[peer.PublicKey], now[peer.PublicKey])
		}
		mention(&u, peer)
		update.Peers = append(update.Peers, u)
	}
	return update
}

func byKey[T config.Peer | engine.PeerState](peers []T, key func(*T) engine.Key) map[engine.Key]*T {
	found := make(map[engine.Key]*T, len(peers))
	for i := range peers {
		found[key(&peers[i])] = &peers[i]
	}
	return found
}

// retraction takes back what the earlier file has set.
func retraction(earlier *config.Peer, now *engine.PeerState) engine.PeerUpdate {
	var u engine.PeerUpdate
	if earlier.PresharedKey == now.PresharedKey {
		u.PresharedKey = new(engine.Key)
	}
	if earlier.Keepalive == now.Keepalive {
		u.Keepalive = new(time.Duration)
	}
	u.AllowedIPs = make([]engine.PrefixUpdate, len(earlier.AllowedIPs))
	for i, prefix := range earlier.AllowedIPs {
		u.AllowedIPs[i] = engine.PrefixUpdate{Prefix: prefix, Remove: true}
	}
	return u
}

// mention adds to u what the file says of peer.
func mention(u *engine.PeerUpdate, peer *config.Peer) {
	u.PublicKey = peer.PublicKey
	if peer.HasPresharedKey {
		u.PresharedKey = &peer.PresharedKey
	}
	if peer.HasKeepalive {
		u.Keepalive = &peer.Keepalive
	}
	if peer.Endpoint.IsValid() {
		u.Endpoint = &peer.Endpoint
	}
	u.AllowedIPs = slices.Grow(u.AllowedIPs, len(peer.AllowedIPs))
	for _, prefix := range peer.AllowedIPs {
		u.AllowedIPs = append(u.AllowedIPs, engine.PrefixUpdate{Prefix: prefix})
	}
}

// markFor returns the mark that is asked for once file is applied.
func (d *daemon) markFor(file *config.File) uint32 {
	if file.HasFwMark || d.udp.mark == d.settings.FwMark {
		return file.FwMark
	}
	return d.udp.mark
}
