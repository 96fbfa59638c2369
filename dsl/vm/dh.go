package vm

import (
	"bytes"
	"crypto/ecdh"
	"slices"
	"sync"

	"autotam/dsl/builtin"
	"autotam/dsl/internal/primitive"
)

// A Keyring saves work for the instances that use one long-term X25519 key: the
// key is set up once, and its secret with each peer is worked out once. It only
// remembers results; a role that uses another key runs as it would without it.
// It is safe for concurrent use.
type Keyring struct {
	public [32]byte

	mu  sync.RWMutex // held for writing to wipe
	own *scalar      // nil once wiped

	sharing sync.Mutex // guards shared among the readers of mu
	shared  map[[32]byte]*[32]byte
}

// NewKeyring returns a keyring for the given private key.
func NewKeyring(private [32]byte) *Keyring {
	own := newScalar(private[:])
	return &Keyring{own: own, public: [32]byte(own.key.PublicKey().Bytes()), shared: map[[32]byte]*[32]byte{}}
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
	if k.own != nil {
		k.own.wipe()
	}
	k.own, k.shared = nil, nil
}

// multiply is scalar.multiply if private is the keyring's key. It remembers the
// result if point is the key of a peer.
func (k *Keyring) multiply(dst, private, point []byte, peer bool) (mine, ok bool) {
	k.mu.RLock()
	defer k.mu.RUnlock()
	if k.own == nil || !equal(private, k.own.bytes[:]) {
		return false, false
	}
	if !peer {
		return true, k.own.multiply(dst, point)
	}
	k.sharing.Lock()
	secret := k.shared[[32]byte(point)]
	k.sharing.Unlock()
	if secret != nil {
		copy(dst, secret[:])
		return true, true
	}
	if ok = k.own.multiply(dst, point); ok {
		k.sharing.Lock()
		defer k.sharing.Unlock()
		if k.shared[[32]byte(point)] == nil {
			k.shared[[32]byte(point)] = new([32]byte(dst))
		}
	}
	return true, ok
}

func newScalar(private []byte) *scalar {
	key, err := ecdh.X25519().NewPrivateKey(private)
	primitive.Must(err)
	return &scalar{[32]byte(private), key}
}

// multiply writes the secret shared with point to dst, or the public key if point is nil.
func (s *scalar) multiply(dst, point []byte) bool {
	if point == nil {
		copy(dst, s.key.PublicKey().Bytes())
		return true
	}
	public, err := ecdh.X25519().NewPublicKey(point)
	primitive.Must(err)
	secret, err := s.key.ECDH(public)
	clear(dst[copy(dst, secret):])
	clear(secret)
	return err == nil
}

func (s *scalar) wipe() {
	clear(s.bytes[:])
	primitive.WipeDH(s.key)
}

func (m *Machine) dh(t *Thread, in *instr, r [][]byte) bool {
	private, result := r[in.in[0]], m.scratch.take(32)
	var point []byte
	if in.stmt.Op == builtin.DH {
		point = r[in.in[1]]
	}
	r[in.out[0]] = result
	if ring := t.instance.keyring; ring != nil {
		peer := point != nil && bytes.Equal(point, m.currentPeer().PublicKey())
		if mine, ok := ring.multiply(result, private, point, peer); mine {
			return ok
		}
	}
	i := slices.IndexFunc(t.scalars, func(s *scalar) bool { return equal(s.bytes[:], private) })
	if i < 0 {
		const kept = 4
		if len(t.scalars) == kept {
			t.scalars[0].wipe()
			t.scalars = t.scalars[1:]
		}
		i, t.scalars = len(t.scalars), append(t.scalars, newScalar(private))
	}
	return t.scalars[i].multiply(result, point)
}

// dropScalars wipes the scalars whose keys the thread no longer holds.
func (t *Thread) dropScalars() {
	t.scalars = slices.DeleteFunc(t.scalars, func(s *scalar) bool {
		held := slices.ContainsFunc(t.values, func(v []byte) bool { return equal(v, s.bytes[:]) })
		if !held {
			s.wipe()
		}
		return !held
	})
}
