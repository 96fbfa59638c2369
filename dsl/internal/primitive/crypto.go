package primitive

// The libraries' constructors fail on a key of the wrong size, which has been
// ruled out here, and where the process is confined to FIPS 140 algorithms.

import (
	"crypto/cipher"
	"crypto/mlkem"
	"hash"
	"slices"

	"golang.org/x/crypto/blake2s"
	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/crypto/curve25519"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// Must panics on the error of a constructor that was given a key of the right size.
func Must(err error) {
	if err != nil {
		panic("cannot set up a cryptographic primitive: " + err.Error())
	}
}

// NewAEAD returns the cipher for a 32-byte key and nonces of the given size.
func NewAEAD(key []byte, nonceSize int) cipher.AEAD {
	create := chacha20poly1305.New
	if nonceSize == chacha20poly1305.NonceSizeX {
		create = chacha20poly1305.NewX
	}
	aead, err := create(key)
	Must(err)
	return aead
}

func seal(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, nonce, plaintext, ad := in[0], in[1], in[2], in[3]
	sealed := NewAEAD(key, len(nonce)).Seal(nil, nonce, plaintext, ad)
	return [][]byte{sealed[:len(plaintext)], sealed[len(plaintext):]}, true
}

func open(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, nonce, ciphertext, ad, tag := in[0], in[1], in[2], in[3], in[4]
	plaintext := make([]byte, len(ciphertext))
	_, err := NewAEAD(key, len(nonce)).Open(plaintext[:0], nonce, slices.Concat(ciphertext, tag), ad)
	return [][]byte{plaintext}, err == nil
}

func x25519(scalar, point []byte) ([][]byte, bool) {
	product, err := curve25519.X25519(scalar, point)
	if err != nil {
		return [][]byte{make([]byte, curve25519.PointSize)}, false
	}
	return one(product)
}

// NewKeyedHash returns BLAKE2s of 16 or 32 bytes.
func NewKeyedHash(key []byte, size int) hash.Hash {
	create := blake2s.New256
	if size == blake2s.Size128 {
		create = blake2s.New128
	}
	h, err := create(key)
	Must(err)
	return h
}

func newHash() hash.Hash { return NewKeyedHash(nil, blake2s.Size) }

func sum(h hash.Hash, message []byte) ([][]byte, bool) {
	h.Write(message)
	return one(h.Sum(nil))
}

func kemKey(seed []byte) *mlkem.DecapsulationKey768 {
	key, err := mlkem.NewDecapsulationKey768(seed)
	Must(err)
	return key
}

func kemPublic(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key := kemKey(in[0])
	defer wipeKEM(key)
	return one(key.EncapsulationKey().Bytes())
}

func kemEncaps(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, err := mlkem.NewEncapsulationKey768(in[0])
	if err != nil {
		results := builtin.KEMEncaps.Spec().Results
		return [][]byte{make([]byte, results[0].Size.Min), make([]byte, results[1].Size.Min)}, false
	}
	secret, ciphertext := key.Encapsulate()
	return [][]byte{secret, ciphertext}, true
}

func kemDecaps(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key := kemKey(in[0])
	defer wipeKEM(key)
	secret, err := key.Decapsulate(in[1])
	Must(err)
	return one(secret)
}
