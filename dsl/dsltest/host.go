// Package dsltest helps to test what runs or reads roles: a host that records,
// roles from strings, and a generator of roles.
package dsltest

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"testing/fstest"
	"time"

	"autotam/dsl"
	"autotam/dsl/host"
	"autotam/dsl/ir"
)

// Load checks the role in source, as the file role.at.
func Load(source string) (*ir.Program, error) {
	return dsl.LoadFS(fstest.MapFS{"role.at": {Data: []byte(source)}}, "role.at")
}

// MustLoad is Load for a role that the test expects to be valid.
func MustLoad(t testing.TB, source string) *ir.Program {
	t.Helper()
	prog, err := Load(source)
	if err != nil {
		t.Fatal(err)
	}
	return prog
}

// An Event is one effect of a role on its host.
type Event struct {
	Kind    string // "send", "sendto", "user", "authenticated", "ret" or "bind"
	Name    string // of a Ret
	Address host.Address
	Data    []byte
}

func (e Event) String() string {
	return fmt.Sprintf("%s %s %v %x", e.Kind, e.Name, e.Address.Remote, e.Data)
}

// A Host serves one instance, the same way for the same seed, and records what it does.
type Host struct {
	Args      map[string][]byte
	Addresses map[string]host.Address            // by the variable
	Keys      func(name []byte, size int) []byte // for KeyFor
	Peers     []*Peer
	Bound     *Peer
	Time      time.Time
	PacketMTU int
	UnderLoad bool
	OverQuota bool
	Events    []Event

	random     *rand.ChaCha8
	id, secret [32]byte
}

// NewHost returns a host with no arguments and no peers.
func NewHost(seed byte) *Host {
	h := &Host{Args: map[string][]byte{}, Bound: &Peer{}, Time: time.Unix(1_700_000_000, 0), random: rand.NewChaCha8([32]byte{seed})}
	// A name of an even size has a key.
	h.Keys = func(name []byte, size int) []byte {
		return bytes.Repeat([]byte{byte(1 + len(name))}, size*(1-len(name)%2))
	}
	h.Random(h.id[:])
	h.Random(h.secret[:])
	return h
}

// Take returns the data of the recorded events of the given kinds, and forgets all events.
func (h *Host) Take(kinds ...string) [][]byte {
	var data [][]byte
	for _, e := range h.Events {
		for _, kind := range kinds {
			if e.Kind == kind {
				data = append(data, e.Data)
			}
		}
	}
	h.Events = nil
	return data
}

func (h *Host) record(kind, name string, address *host.Address, data []byte) {
	e := Event{Kind: kind, Name: name, Data: bytes.Clone(data)}
	if address != nil {
		e.Address = *address
	}
	h.Events = append(h.Events, e)
}

// Arg implements host.Host.
func (h *Host) Arg(s *ir.Stmt) ([]byte, error) {
	value, ok := h.Args[s.Out[0].Var.Name]
	if !ok {
		return nil, fmt.Errorf("no value for %s", s.Out[0].Var.Name)
	}
	return value, nil
}

// AddressArg implements host.Directory.
func (h *Host) AddressArg(s *ir.Stmt) host.Address { return h.Addresses[s.Out[0].Var.Name] }

// KeyFor implements host.Directory.
func (h *Host) KeyFor(s *ir.Stmt, name []byte) []byte { return h.Keys(name, s.Ints[0]) }

// Random implements host.Host.
func (h *Host) Random(dst []byte) { _, _ = h.random.Read(dst) }

// Now implements host.Host.
func (h *Host) Now() time.Time { return h.Time }

// SessionID implements host.Host.
func (h *Host) SessionID(dst []byte) { copy(dst, h.id[:]) }

// RotatingSecret implements host.Host. The secret never changes.
func (h *Host) RotatingSecret(time.Duration) [32]byte { return h.secret }

// MTU implements host.Host.
func (h *Host) MTU() int { return h.PacketMTU }

// Busy implements host.Host.
func (h *Host) Busy() bool { return h.UnderLoad }

// Quota implements host.Host.
func (h *Host) Quota(*host.Address) bool { return !h.OverQuota }

// Peer implements host.Host.
func (h *Host) Peer() host.Peer { return h.Bound }

// FindPeer implements host.Host.
func (h *Host) FindPeer(publicKey []byte) host.Peer {
	for _, p := range h.Peers {
		if bytes.Equal(p.Public, publicKey) {
			return p
		}
	}
	return nil
}

// Bind implements host.Host.
func (h *Host) Bind(p host.Peer) {
	h.Bound, _ = p.(*Peer)
	h.record("bind", "", nil, p.PublicKey())
}

// Send implements host.Host.
func (h *Host) Send(to *host.Address, datagram []byte) {
	if to == nil {
		h.record("send", "", nil, datagram)
	} else {
		h.record("sendto", "", to, datagram)
	}
}

// UserSend implements host.Host.
func (h *Host) UserSend(packet []byte) { h.record("user", "", nil, packet) }

// Authenticated implements host.Host.
func (h *Host) Authenticated(from *host.Address) { h.record("authenticated", "", from, nil) }

// Ret implements host.Host.
func (h *Host) Ret(name string, value []byte) { h.record("ret", name, nil, value) }

// A Peer is a host.Peer whose stored values never expire.
type Peer struct {
	host.Memory
	Public    []byte
	Preshared [32]byte
}

// PublicKey implements host.Peer.
func (p *Peer) PublicKey() []byte { return p.Public }

// PresharedKey implements host.Peer.
func (p *Peer) PresharedKey() [32]byte { return p.Preshared }

// Load implements host.Peer.
func (p *Peer) Load(slot string, dst []byte) bool { return p.Memory.Load(slot, dst, 0) }

// Store implements host.Peer.
func (p *Peer) Store(slot string, value []byte, lifetime time.Duration) {
	p.Memory.Store(slot, value, lifetime)
}
