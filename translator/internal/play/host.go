package play

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"autotam/dsl/builtin"
	"autotam/dsl/host"
	"autotam/dsl/ir"
	"autotam/translator/internal/attack"
)

// A hosting says which instances share a host, and so what RequireNewer and Store remember.
type hosting uint8

const (
	// hostForEachKey has one host hold each long-term Diffie-Hellman key, as a daemon does.
	hostForEachKey hosting = iota
	// hostForEachCaller does so only for the roles that call Peer. Any other instance is a
	// program of its own.
	hostForEachCaller
	// oneHostForTheKeyless also puts all instances without such a key on one host.
	oneHostForTheKeyless
)

// A hostID names a host by its key, or else by its one instance.
type hostID struct{ key, actor string }

// A memoryKey names what one host remembers of one peer.
type memoryKey struct {
	host hostID
	peer string
}

// An instanceHost serves one instance. It is a host.Host.
type instanceHost struct {
	inst      *instance
	ownKey    []byte
	sessionID []byte
	bound     *peer
	peers     map[string]*peer
	// args holds the arguments that it has given, or is to give.
	args map[*ir.Stmt][]byte
	// refused is set once the plan has asked for an argument that the attacker cannot choose.
	refused error
}

func newInstanceHost(inst *instance) *instanceHost {
	h := &instanceHost{inst: inst, sessionID: make([]byte, builtin.ShortestSecret), peers: map[string]*peer{}, args: map[*ir.Stmt][]byte{}}
	h.Random(h.sessionID[:builtin.ShortestSecret/2])
	h.Random(h.sessionID[builtin.ShortestSecret/2:])
	h.bound = &peer{host: h}
	return h
}

func (h *instanceHost) id() hostID {
	shared := h.ownKey != nil && (h.inst.hosting != hostForEachCaller || h.callsPeer())
	if shared || h.inst.hosting == oneHostForTheKeyless {
		return hostID{key: string(h.ownKey)}
	}
	return hostID{actor: h.inst.actor}
}

func (h *instanceHost) callsPeer() bool {
	return slices.ContainsFunc(h.inst.role.Program.Stmts, isPeer)
}

func isPeer(s *ir.Stmt) bool { return s.Op == builtin.Peer }

// planned returns the bytes that the plan has for the result of a statement that fits, or nil.
func (h *instanceHost) planned(fits func(*ir.Stmt) bool) []byte {
	m, result := h.inst.planned(fits)
	if m == nil {
		return nil
	}
	return h.inst.values.scope(m.Rule, m.Pairs).eval(result.Term)
}

func (h *instanceHost) Arg(s *ir.Stmt) ([]byte, error) {
	value := h.args[s]
	if value == nil {
		value = h.planned(func(other *ir.Stmt) bool { return other == s })
	}
	spec := s.Op.Spec()
	origin := spec.Result(0).Origin
	isSecret := origin == builtin.OwnKey || origin == builtin.SharedKey
	switch {
	case value == nil && isSecret:
		value = random(s.Out[0].Size.Min)
	case value == nil:
		value = h.inst.values.invent(s.Out[0].Size)
	case !isSecret && !h.inst.attacker.has(value):
		h.refused = fmt.Errorf("the attacker cannot make the argument %s of %s", s.Out[0].Var.Name, h.inst.actor)
		return nil, h.refused
	}
	h.args[s] = value
	if spec.Partner != builtin.Peer.Spec().Partner {
		return value, nil
	}
	if origin == builtin.OwnKey && h.ownKey == nil {
		h.ownKey = value
	}
	if origin == builtin.PeerKey && h.bound.publicKey == nil && !h.callsPeer() {
		h.bound = h.peer(value)
	}
	return value, nil
}

func (h *instanceHost) AddressArg(*ir.Stmt) host.Address { return host.Address{} }

// KeyFor gives the plan's key when a name is first looked up. All hosts then have that one.
func (h *instanceHost) KeyFor(s *ir.Stmt, name []byte) []byte {
	keys := h.inst.namedKeys
	if keys[string(name)] == nil {
		keys[string(name)] = h.planned(func(other *ir.Stmt) bool { return other == s })
	}
	return keys[string(name)]
}

func (h *instanceHost) Random(dst []byte) {
	if h.inst.lucky && len(dst) < builtin.ShortestSecret {
		copy(dst, "chance!")
		return
	}
	copy(dst, random(len(dst)))
}

func random(size int) []byte {
	value := make([]byte, size)
	_, _ = rand.Read(value) // it never fails
	return value
}

func (h *instanceHost) Now() time.Time {
	if !h.inst.lucky {
		h.inst.clock = h.inst.clock.Add(time.Second)
	}
	return h.inst.clock
}

func (h *instanceHost) SessionID(dst []byte) { copy(dst, h.sessionID) }

func (h *instanceHost) RotatingSecret(time.Duration) [32]byte {
	secret, ok := h.inst.rotating[h.id()]
	if !ok {
		h.Random(secret[:])
		h.inst.rotating[h.id()] = secret
	}
	return secret
}

func (h *instanceHost) MTU() int { return 0 }

// Busy puts the host under load for a step in which a move needs that.
func (h *instanceHost) Busy() bool {
	needsLoad := func(m *attack.Move) bool {
		return slices.ContainsFunc(statements(m), func(s *ir.Stmt) bool { return s.Op == builtin.RequireBusy })
	}
	return slices.ContainsFunc(h.inst.upcoming(), needsLoad)
}

func (h *instanceHost) Quota(*host.Address) bool { return true }

func (h *instanceHost) Peer() host.Peer { return h.bound }

// FindPeer knows a key if the plan has the instance look one up. The model lets a host be
// configured with any peer.
func (h *instanceHost) FindPeer(publicKey []byte) host.Peer {
	presharedKey := h.planned(isPeer)
	if len(presharedKey) != len(h.bound.presharedKey) {
		return nil
	}
	p := h.peer(publicKey)
	copy(p.presharedKey[:], presharedKey)
	return p
}

func (h *instanceHost) peer(publicKey []byte) *peer {
	if h.peers[string(publicKey)] == nil {
		h.peers[string(publicKey)] = &peer{host: h, publicKey: bytes.Clone(publicKey)}
	}
	return h.peers[string(publicKey)]
}

func (h *instanceHost) Bind(p host.Peer) { h.bound = h.peer(p.PublicKey()) }

func (h *instanceHost) Send(_ *host.Address, datagram []byte) { h.inst.attacker.learn(datagram) }

func (h *instanceHost) UserSend([]byte)             {}
func (h *instanceHost) Authenticated(*host.Address) {}
func (h *instanceHost) Ret(string, []byte)          {}

// A peer is a host.Peer as one instance sees it. Its memory is the host's, and nothing in that expires.
type peer struct {
	host         *instanceHost
	publicKey    []byte
	presharedKey [32]byte
}

func (p *peer) memory() *host.Memory {
	memories := p.host.inst.memories
	key := memoryKey{p.host.id(), string(p.publicKey)}
	if memories[key] == nil {
		memories[key] = &host.Memory{}
	}
	return memories[key]
}

func (p *peer) PublicKey() []byte                 { return p.publicKey }
func (p *peer) PresharedKey() [32]byte            { return p.presharedKey }
func (p *peer) Newer(t []byte) bool               { return p.memory().Newer(t) }
func (p *peer) Advance(t []byte) bool             { return p.memory().Advance(t) }
func (p *peer) Load(slot string, dst []byte) bool { return p.memory().Load(slot, dst, 0) }

func (p *peer) Store(slot string, value []byte, lifetime time.Duration) {
	p.memory().Store(slot, value, lifetime)
}
