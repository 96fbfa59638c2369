package primitive

// The libraries' constructors fail on a key of the wrong size, which has been
// ruled out here, and where the process is confined to FIPS 140 algorithms.

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/mlkem"
	"crypto/subtle"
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

// A gcm keeps its block cipher at hand, to be wiped.
type gcm struct {
	cipher.AEAD
	block cipher.Block
}

func newGCM(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return gcm{aead, block}, err
}

var ciphers = map[builtin.Op]func(key []byte) (cipher.AEAD, error){
	builtin.Seal:       chacha20poly1305.New,
	builtin.XSeal:      chacha20poly1305.NewX,
	builtin.AES128Seal: newGCM,
	builtin.AES256Seal: newGCM,
}

// NewAEAD returns the cipher of an encryption or a decryption.
func NewAEAD(op builtin.Op, key []byte) cipher.AEAD {
	if spec := op.Spec(); spec.Scheme == builtin.Decryption {
		op = spec.Partner
	}
	aead, err := ciphers[op](key)
	Must(err)
	return aead
}

func seal(s *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, nonce, plaintext, ad := in[0], in[1], in[2], in[3]
	sealed := NewAEAD(s.Op, key).Seal(nil, nonce, plaintext, ad)
	return [][]byte{sealed[:len(plaintext)], sealed[len(plaintext):]}, true
}

func open(s *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, nonce, ciphertext, ad, tag := in[0], in[1], in[2], in[3], in[4]
	plaintext := make([]byte, len(ciphertext))
	_, err := NewAEAD(s.Op, key).Open(plaintext[:0], nonce, slices.Concat(ciphertext, tag), ad)
	return [][]byte{plaintext}, err == nil
}

func xor(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	result := make([]byte, len(in[0]))
	subtle.XORBytes(result, in[0], in[1])
	return [][]byte{result}, len(in[0]) == len(in[1])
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

func hashWith(create func() hash.Hash) function {
	return func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return sum(create(), in[0]) }
}

func hmacWith(create func() hash.Hash) function {
	return func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return sum(hmac.New(create, in[0]), in[1]) }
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
