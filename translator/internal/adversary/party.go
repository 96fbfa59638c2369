package adversary

import (
	"fmt"

	"autotam/dsl/builtin"
	"autotam/dsl/dsltest"
	"autotam/dsl/ir"
	"autotam/translator/internal/conform"
)

// A KeyPair is for Op, which is a key generation or a signing.
type KeyPair struct {
	Op              builtin.Op
	Private, Public []byte
}

// A party is a host, with its long-term keys and what it keeps for each peer.
type party struct {
	name    string
	peers   []*dsltest.Peer
	entries map[*party]*dsltest.Peer
}

// privateKey returns the party's key for op, which is a key generation or a signing.
func (h *party) privateKey(op builtin.Op) []byte {
	return expand(fmt.Sprint(h.name, " ", op), op.Spec().Operand(0).Size.Min)
}

func (h *party) publicKey(op builtin.Op) []byte {
	return publicHalf(op, h.privateKey(op))
}

// publicHalf returns the public key for a private one that op, a key generation or a signing, takes.
func publicHalf(op builtin.Op, private []byte) []byte {
	if op.Spec().Scheme == builtin.Signing {
		return conform.SignPublic(private)
	}
	return conform.Compute(op, private)[0]
}

// meetParties makes the parties, publishes their keys, and leaks some.
func (p *Play) meetParties() {
	p.attacker = &party{name: "Eve"}
	p.parties = []*party{{name: "Alice"}, {name: "Bob"}}
	everyone := []*party{p.parties[0], p.parties[1], p.attacker}
	for _, op := range p.keyKinds() {
		for _, h := range everyone {
			private := h.privateKey(op)
			public := p.learn(h.publicKey(op))
			p.Keys = append(p.Keys, KeyPair{op, private, public})
			p.World.AddKey(private, public)
			p.privateKeys = append(p.privateKeys, private)
			p.publicKeys = append(p.publicKeys, public)
			if h == p.attacker || p.chance(p.leaking) {
				p.leak(fmt.Sprintf("%s's key for %s", h.name, op), private)
			}
		}
	}
	for _, h := range p.parties {
		h.entries = map[*party]*dsltest.Peer{}
		for _, peer := range everyone {
			h.entries[peer] = &dsltest.Peer{}
			if spec := builtin.Peer.Spec(); p.uses(spec) {
				h.entries[peer].Public = p.registeredKey(peer, spec.Partner)
				h.entries[peer].Preshared = [32]byte(p.sharedKey(h, peer, "", spec.Results[0].Size.Min))
			}
			h.peers = append(h.peers, h.entries[peer])
		}
	}
}

func (p *Play) uses(spec *builtin.Spec) bool {
	for _, role := range p.roles {
		for _, s := range role.Program.Stmts {
			if s.Op == spec.Op {
				return true
			}
		}
	}
	return false
}

// keyKinds returns the key generations and signings whose keys the roles have to do with.
func (p *Play) keyKinds() []builtin.Op {
	var kinds []builtin.Op
	for _, spec := range builtin.All() {
		if spec.Scheme != builtin.KeyGeneration && spec.Scheme != builtin.Signing || spec.Partner.Spec().Scheme == builtin.Signing {
			continue
		}
		for _, user := range builtin.All() {
			if (user == spec || user.Partner == spec.Op) && p.uses(user) {
				kinds = append(kinds, spec.Op)
				break
			}
		}
	}
	return kinds
}

func (p *Play) leak(name string, key []byte) {
	if !p.leaked[string(key)] {
		p.leaked[string(key)] = true
		p.learn(key)
		p.tell("the attacker has " + name)
	}
}

// configure returns the long-term key that s asks for, or nil if the caller may pass anything.
func (p *Play) configure(s *ir.Stmt, own, peer *party) []byte {
	switch spec := s.Op.Spec(); spec.Results[0].Origin {
	case builtin.OwnKey:
		return own.privateKey(spec.Partner)
	case builtin.PeerKey:
		return p.registeredKey(peer, spec.Partner)
	case builtin.SharedKey:
		return p.sharedKey(own, peer, s.Out[0].Var.Name, s.Out[0].Size.Min)
	default:
		return nil
	}
}

// registeredKey returns the public key that h has given to others. For key agreement the
// attacker needs no private half, so it may register another's key with one bit changed.
func (p *Play) registeredKey(h *party, op builtin.Op) []byte {
	if h != p.attacker || op.Spec().Partner.Spec().Scheme != builtin.KeyAgreement || p.chance(50) {
		return h.publicKey(op)
	}
	honest := pick(p, p.parties).publicKey(op)
	key := resized(honest, len(honest))
	key[len(key)-1] ^= 0x80
	return p.learn(key)
}

// sharedKey returns a key that two parties share. It may have leaked, or not be set.
func (p *Play) sharedKey(a, b *party, variable string, size int) []byte {
	name := fmt.Sprintf("the key of %s and %s", min(a.name, b.name), max(a.name, b.name))
	if !p.oneSharedKey && variable != "" {
		name += " in " + variable
	}
	id := fmt.Sprint(name, size)
	if p.sharedKeys[id] == nil {
		key := expand(name, size)
		isUnset := p.chance(3)
		if isUnset {
			clear(key)
		}
		if isUnset || b == p.attacker || p.chance(p.leaking) {
			p.leak(name, key)
		}
		p.sharedKeys[id] = key
	}
	return p.sharedKeys[id]
}

// keyFor returns the key that every host has for a name. It may have leaked.
func (p *Play) keyFor(name []byte, size int) []byte {
	id := fmt.Sprintf("the key for %x", name)
	if p.sharedKeys[id] == nil {
		p.sharedKeys[id] = expand(id, size)
		if p.chance(p.leaking) {
			p.leak(id, p.sharedKeys[id])
		}
	}
	return p.sharedKeys[id]
}
