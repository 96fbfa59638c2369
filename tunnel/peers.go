package tunnel

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/internal/resolve"
)

// A Peer is the other end of a tunnel.
type Peer struct {
	PublicKey    Key
	PresharedKey Key // may be zero
	// Endpoint is HOST:PORT, or empty if the peer calls first. A name is looked up by the host,
	// outside the tunnel, and again whenever a handshake goes unanswered.
	Endpoint string
	// AllowedIPs holds the addresses that are sent to the peer, and that it may send from.
	AllowedIPs []netip.Prefix
	// Keepalive keeps a way through a NAT open. Zero is off, and 25 s is usual.
	Keepalive time.Duration
}

func peerOf(p *config.Peer) Peer {
	peer := Peer{PublicKey: Key(p.PublicKey), PresharedKey: Key(p.PresharedKey), AllowedIPs: p.AllowedIPs, Keepalive: p.Keepalive}
	switch {
	case p.Endpoint.IsValid():
		peer.Endpoint = p.Endpoint.String()
	case p.EndpointName.Host != "":
		peer.Endpoint = p.EndpointName.String()
	}
	return peer
}

func checkPeers(peers []Peer) ([]config.Peer, error) {
	checked := make([]config.Peer, len(peers))
	for i := range peers {
		if err := peers[i].check(&checked[i]); err != nil {
			return nil, fmt.Errorf("peer %s: %w", peers[i].PublicKey.Base64(), err)
		}
	}
	return checked, nil
}

func (p *Peer) check(out *config.Peer) error {
	*out = config.Peer{PublicKey: engine.Key(p.PublicKey), PresharedKey: engine.Key(p.PresharedKey), AllowedIPs: p.AllowedIPs, Keepalive: p.Keepalive}
	for _, prefix := range p.AllowedIPs {
		if !prefix.IsValid() {
			return errors.New("one of its AllowedIPs is not a prefix")
		}
	}
	switch {
	case p.PublicKey == Key{}:
		return errors.New("it has no PublicKey")
	case p.Keepalive != 0 && (p.Keepalive < time.Second || p.Keepalive > math.MaxUint16*time.Second):
		return fmt.Errorf("its Keepalive is %v; use 1 to 65535 seconds, or 0", p.Keepalive)
	case p.Endpoint == "":
		return nil
	}
	return out.SetEndpoint(p.Endpoint)
}

// SetPeers adds peers, and changes those that the tunnel has, whose sessions carry on. An empty
// Endpoint keeps the one that a peer was last heard from. After an error nothing has changed.
func (t *Tunnel) SetPeers(peers ...Peer) error {
	checked, err := checkPeers(peers)
	if err != nil {
		return err
	}
	var update engine.Update
	for i := range checked {
		update.Peers = append(update.Peers, updateFor(&checked[i]))
	}
	return t.apply(update, checked)
}

func updateFor(p *config.Peer) engine.PeerUpdate {
	u := engine.PeerUpdate{PublicKey: p.PublicKey, PresharedKey: &p.PresharedKey, Keepalive: &p.Keepalive, ReplaceAllowedIPs: true}
	if p.Endpoint.IsValid() {
		u.Endpoint = &p.Endpoint
	}
	for _, prefix := range p.AllowedIPs {
		u.AllowedIPs = append(u.AllowedIPs, engine.PrefixUpdate{Prefix: prefix})
	}
	return u
}

// RemovePeers ends the sessions of some peers, and forgets them. An unknown key is passed over.
func (t *Tunnel) RemovePeers(publicKeys ...Key) error {
	var update engine.Update
	var nameless []config.Peer
	for _, key := range publicKeys {
		update.Peers = append(update.Peers, engine.PeerUpdate{PublicKey: engine.Key(key), Remove: true})
		nameless = append(nameless, config.Peer{PublicKey: engine.Key(key)})
	}
	return t.apply(update, nameless)
}

// apply carries out an update, after which the peers have these endpoint names.
func (t *Tunnel) apply(update engine.Update, peers []config.Peer) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err != nil {
		return t.err
	}
	if err := t.engine.Apply(update); err != nil {
		return err
	}
	t.resolver.Update(peers)
	return nil
}

func (t *Tunnel) setEndpoints(results []resolve.Result) {
	t.mu.Lock()
	defer t.mu.Unlock()
	_ = t.engine.Apply(t.resolver.UpdateFor(results)) // it adds no peer
}
