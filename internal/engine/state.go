package engine

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// State returns a copy of the configuration and the counters. Traffic goes on meanwhile.
func (e *Engine) State() State {
	e.mu.RLock()
	defer e.mu.RUnlock()
	now := e.clock.Elapsed()
	state := State{PrivateKey: e.private, UnderLoad: e.handshakes.UnderLoad(now), Drops: e.drops.Totals()}
	if e.keyring != nil {
		state.PublicKey = e.keyring.PublicKey()
	}
	state.Peers = make([]PeerState, 0, len(e.peers))
	for _, p := range slices.SortedFunc(maps.Values(e.peers), func(a, b *peer) int { return cmp.Compare(a.serial, b.serial) }) {
		state.Peers = append(state.Peers, p.state(now))
	}
	return state
}

func (p *peer) state(now time.Duration) PeerState {
	state := PeerState{
		PublicKey:    p.key,
		PresharedKey: p.psk,
		Keepalive:    p.keepalive,
		AllowedIPs:   p.prefixes(),
		RxBytes:      p.rxBytes.Load(),
		TxBytes:      p.txBytes.Load(),
		Drops:        p.drops.Totals(),
	}
	p.mu.Lock()
	state.Endpoint = p.endpoint.Remote
	state.LastHandshake = p.lastHandshake
	state.Unanswered = p.unanswered
	state.Waiting = p.engine.waiting.len(p)
	slots := p.slots
	p.mu.Unlock()
	for slot, s := range slots {
		if s != nil {
			state.Sessions = append(state.Sessions, s.state(slotNames[slot], now))
		}
	}
	return state
}

func (s *session) state(slot string, now time.Duration) SessionState {
	s.rx.Lock()
	defer s.rx.Unlock()
	s.tx.Lock()
	defer s.tx.Unlock()
	state := SessionState{Slot: slot, Role: s.role.Name(), Age: max(now-s.born, 0), Unproved: !s.role.IsProved()}
	for _, t := range s.instance.Threads() {
		if at, _ := t.Waiting(); at != nil {
			state.States = append(state.States, at.Name)
		}
	}
	return state
}
