package vm

// X25519 comes from CIRCL here, and from the standard library in the reference
// interpreter. CIRCL takes six tenths of the time, and works in the caller's
// memory, so it leaves no key on the heap.

import (
	"bytes"
	"sync"

	"github.com/cloudflare/circl/dh/x25519"

	"autotam/dsl/builtin"
)

// A Keyring saves work for the instances that use one long-term X25519 key: its
// public half and its secret with each peer are worked out once. It only remembers
// results; a role that uses another key runs as it would without it. It is safe
// for concurrent use.
type Keyring struct {
	public x25519.Key

	mu      sync.Mutex
	private x25519.Key
	shared  map[x25519.Key]*x25519.Key // nil once wiped
}

// NewKeyring returns a keyring for the given private key.
func NewKeyring(private [32]byte) *Keyring {
	k := &Keyring{private: private, shared: map[x25519.Key]*x25519.Key{}}
	x25519.KeyGen(&k.public, &k.private)
	return k
}

// ClampDH returns the form of an X25519 private key that RFC 7748 computes with.
func ClampDH(private [32]byte) [32]byte {
	private[0] &= 248
	private[31] = private[31]&127 | 64
	return private
}

// PublicKey returns the public half of the keyring's key.
func (k *Keyring) PublicKey() [32]byte { return k.public }

// Forget wipes the secret that is shared with a peer.
func (k *Keyring) Forget(peer [32]byte) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if secret := k.shared[peer]; secret != nil {
		clear(secret[:])
		delete(k.shared, peer)
	}
}

// Wipe zeroes the key and every secret.
func (k *Keyring) Wipe() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, secret := range k.shared {
		clear(secret[:])
	}
	k.private = x25519.Key{}
	k.shared = nil
}

// holds reports whether private is the keyring's key. The caller holds k.mu.
func (k *Keyring) holds(private *x25519.Key) bool {
	return k.shared != nil && equal(private[:], k.private[:])
}

// recall sets result to the secret of private with peer, or to its public key if
// peer is nil, and reports whether it knew that.
func (k *Keyring) recall(result, private, peer *x25519.Key) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	known := &k.public
	if peer != nil {
		known = k.shared[*peer]
	}
	if known == nil || !k.holds(private) {
		return false
	}
	*result = *known
	return true
}

func (k *Keyring) remember(secret, private, peer *x25519.Key) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.holds(private) && k.shared[*peer] == nil {
		k.shared[*peer] = new(*secret)
	}
}

func (m *Machine) dh(t *Thread, in *instr, r [][]byte) bool {
	private := (*x25519.Key)(r[in.in[0]])
	room := m.scratch.take(x25519.Size)
	result := (*x25519.Key)(room)
	ring := t.instance.keyring
	if in.stmt.Op == builtin.DHPublic {
		r[in.out[0]] = room
		if ring == nil || !ring.recall(result, private, nil) {
			x25519.KeyGen(result, private)
		}
		return true
	}
	point := (*x25519.Key)(r[in.in[1]])
	r[in.out[0]] = room
	// Only a peer's key is worth remembering, and their number is bounded.
	lasting := ring != nil && bytes.Equal(point[:], m.currentPeer().PublicKey())
	if lasting && ring.recall(result, private, point) {
		return true
	}
	ok := x25519.Shared(result, private, point)
	if lasting && ok {
		ring.remember(result, private, point)
	}
	return ok
}
