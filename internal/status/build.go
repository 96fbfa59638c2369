package status

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/drop"
	"autotam/internal/engine"
)

// Describe fills in the engine's part of the report. name gives a peer's endpoint name and the
// error of its last lookup, and isTrapped whether its endpoint is routed into the tunnel.
func (r *Report) Describe(state engine.State, name func(engine.Key) (config.HostPort, error), isTrapped func(engine.Key) bool) {
	if state.PrivateKey != (engine.Key{}) {
		r.PublicKey = base64.StdEncoding.EncodeToString(state.PublicKey[:])
	}
	r.UnderLoad = state.UnderLoad
	r.Roles = r.Roles.WithSessions(state)
	r.Drops = drops(state.Drops)
	r.Peers = make([]Peer, len(state.Peers))
	for i := range state.Peers {
		peer := &r.Peers[i]
		*peer = describePeer(&state.Peers[i])
		endpoint, err := name(state.Peers[i].PublicKey)
		if endpoint.Host != "" {
			peer.EndpointName = endpoint.String()
		}
		if err != nil {
			peer.ResolveError = err.Error()
		}
		peer.Trapped = isTrapped(state.Peers[i].PublicKey)
		peer.Diagnosis = r.diagnose(peer)
	}
}

// WithSessions takes account of the sessions in state. Those that began before a
// reload may run other roles than r.
func (r Roles) WithSessions(state engine.State) Roles {
	for i := range state.Peers {
		for _, s := range state.Peers[i].Sessions {
			if s.Unproved {
				r.UnprovedSessions++
			}
		}
	}
	if r.Proved && r.UnprovedSessions > 0 {
		r.Proved = false
		r.Proof = fmt.Sprintf("not proved until the sessions of the earlier, unproved roles have ended (%d left); new sessions run proved roles",
			r.UnprovedSessions)
	}
	return r
}

// Log tells of the roles, with a warning if they are not proved.
func (r Roles) Log(log *zap.Logger) {
	if r.Chosen != "" {
		log.Info(r.Choice())
	}
	level := zap.InfoLevel
	if !r.Proved {
		level = zap.WarnLevel
	}
	log.Log(level, r.Proof, zap.Strings("roles", r.Files))
}

// Choice says why the Chosen protocol runs.
func (r Roles) Choice() string {
	names := make([]string, len(r.Parameters))
	for i, p := range r.Parameters {
		names[i] = p.Name
	}
	if len(names) == 1 {
		return fmt.Sprintf("the parameter %s selects the embedded protocol %s", names[0], r.Chosen)
	}
	return fmt.Sprintf("the parameters %s select the embedded protocol %s", strings.Join(names, ", "), r.Chosen)
}

// Verdict is the answer of -check about the roles, without a final line end.
func (r Roles) Verdict() string {
	verdict := fmt.Sprintf("%s: valid; %s", strings.Join(r.Files, ", "), r.Proof)
	if r.Chosen != "" {
		return r.Choice() + "\n" + verdict
	}
	return verdict
}

func describePeer(state *engine.PeerState) Peer {
	peer := Peer{
		PublicKey:     base64.StdEncoding.EncodeToString(state.PublicKey[:]),
		Endpoint:      state.Endpoint,
		AllowedIPs:    append([]netip.Prefix{}, state.AllowedIPs...),
		PresharedKey:  state.PresharedKey != engine.Key{},
		Keepalive:     int(state.Keepalive / time.Second),
		LastHandshake: state.LastHandshake,
		Unanswered:    state.Unanswered,
		Waiting:       state.Waiting,
		RxBytes:       state.RxBytes,
		TxBytes:       state.TxBytes,
		Sessions:      []Session{},
		Drops:         drops(state.Drops),
	}
	for _, s := range state.Sessions {
		peer.Sessions = append(peer.Sessions, Session{s.Slot, s.Role, s.States, float64(s.Age.Milliseconds()) / 1000, s.Unproved})
	}
	peer.Connected = peer.has("current")
	return peer
}

// drops puts the commonest cause first.
func drops(all []drop.Total) []Drop {
	list := []Drop{}
	for _, d := range all {
		list = append(list, Drop{d.Cause, d.Where, d.Count, drop.Hint(d.Cause)})
	}
	slices.SortStableFunc(list, func(a, b Drop) int { return cmp.Compare(b.Count, a.Count) })
	return list
}

func (p *Peer) has(slot string) bool {
	return slices.ContainsFunc(p.Sessions, func(s Session) bool { return s.Slot == slot })
}

// diagnose names the first thing that stands between a peer and its traffic.
func (r *Report) diagnose(p *Peer) string {
	refusal := slices.IndexFunc(p.Drops, func(d Drop) bool { return drop.MayStopHandshakes(d.Cause, d.Where) })
	switch {
	case r.PublicKey == "":
		return "this interface has no private key"
	case !r.Up:
		return "this interface is down"
	case p.Trapped:
		return fmt.Sprintf("its endpoint %s is routed into the tunnel, where its datagrams would loop; add a route for it, or change AllowedIPs", p.Endpoint.Addr())
	case p.Connected && len(p.AllowedIPs) == 0:
		return "connected, but with no allowed IPs nothing can pass"
	case p.Connected && p.Unanswered <= 1:
		return "connected"
	case !p.Endpoint.IsValid() && p.ResolveError != "":
		return "its endpoint name does not resolve"
	case p.has("next"):
		return "it called and was answered, but has not confirmed; compare the pre-shared keys, and check the way back to it"
	case !p.Endpoint.IsValid() && p.EndpointName != "":
		return "its endpoint name is being resolved"
	case !p.Endpoint.IsValid():
		return "it has no endpoint, so it has to call first"
	case p.Unanswered > 0 && refusal >= 0:
		return fmt.Sprintf("no handshake completes; the commonest cause is %q", p.Drops[refusal].Cause)
	case p.Unanswered > 0:
		return "it does not answer; check its endpoint, the firewalls between, and that each side has the other's public key"
	}
	return "idle; the next packet starts a handshake"
}
