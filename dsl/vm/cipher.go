package vm

import (
	"crypto/cipher"
	"encoding/binary"
	"hash"
	"sync/atomic"

	"golang.org/x/crypto/blake2s"

	"autotam/dsl/builtin"
	"autotam/dsl/internal/primitive"
)

// A preparedKey is the cipher or keyed hash that one instruction of one thread
// used last. It is used again for as long as the key stays the same.
type preparedKey struct {
	bytes [32]byte
	size  int
	aead  cipher.AEAD
	hash  hash.Hash
	// users counts the thread and its replicas. The last one wipes the key, so that
	// no replica ever runs with a zeroed one.
	users atomic.Int32
}

// is compares in constant time.
func (k *preparedKey) is(key []byte) bool {
	if k == nil || len(key) != k.size {
		return false
	}
	if len(key) != len(k.bytes) {
		return equal(key, k.bytes[:k.size])
	}
	a := (*[32]byte)(key)
	b := &k.bytes
	differ := func(i int) uint64 { return binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]) }
	return differ(0)|differ(8)|differ(16)|differ(24) == 0
}

func (k *preparedKey) release() {
	if k == nil || k.users.Add(-1) > 0 {
		return
	}
	clear(k.bytes[:])
	if k.aead != nil {
		primitive.WipeAEAD(k.aead)
	} else {
		primitive.WipeHash(k.hash)
	}
}

func (t *Thread) prepared(in *instr, key []byte) *preparedKey {
	if t.keys == nil {
		t.keys = make([]*preparedKey, t.instance.code.keySites)
	}
	k := t.keys[in.keySite]
	if k.is(key) {
		return k
	}
	k.release()
	k = &preparedKey{size: len(key)}
	copy(k.bytes[:], key)
	k.users.Store(1)
	if in.op == opKeyedHash {
		k.hash = primitive.NewKeyedHash(key, in.stmt.Ints[0])
	} else {
		k.aead = primitive.NewAEAD(in.stmt.Op, key)
	}
	t.keys[in.keySite] = k
	return k
}

func (m *Machine) seal(t *Thread, in *instr, r [][]byte) {
	key := t.prepared(in, r[in.in[0]])
	nonce := r[in.in[1]]
	plaintext := r[in.in[2]]
	ad := r[in.in[3]]
	whole := m.arena(in).take(in.n + len(plaintext) + builtin.TagSize)
	sealed := whole[in.n:]
	key.aead.Seal(sealed[:0], nonce, plaintext, ad)
	if in.whole != 0 {
		r[in.whole] = whole
	}
	r[in.out[0]] = sealed[:len(plaintext)]
	r[in.out[1]] = sealed[len(plaintext):]
}

func (m *Machine) open(t *Thread, in *instr, r [][]byte) bool {
	key := t.prepared(in, r[in.in[0]])
	nonce := r[in.in[1]]
	ciphertext := r[in.in[2]]
	ad := r[in.in[3]]
	tag := r[in.in[4]]
	// The library wants the tag behind the ciphertext, where it mostly is.
	n := len(ciphertext)
	var sealed []byte
	if cap(ciphertext) >= n+builtin.TagSize && &ciphertext[:n+1][n] == &tag[0] {
		sealed = ciphertext[:n+builtin.TagSize]
	} else {
		sealed = append(append(m.scratch.take(n + builtin.TagSize)[:0], ciphertext...), tag...)
	}
	plaintext := m.arena(in).take(n)
	_, err := key.aead.Open(plaintext[:0], nonce, sealed, ad)
	r[in.out[0]] = plaintext
	return err == nil
}

func (m *Machine) hash(message []byte) []byte {
	sum := m.scratch.take(blake2s.Size)
	*(*[blake2s.Size]byte)(sum) = blake2s.Sum256(message)
	return sum
}

func (m *Machine) keyedHash(t *Thread, in *instr, key, message []byte) []byte {
	h := t.prepared(in, key).hash
	h.Reset()
	h.Write(message)
	return h.Sum(m.scratch.take(h.Size())[:0])
}

// hmac is RFC 2104 in the scratch arena. crypto/hmac, which the reference
// interpreter uses, would leave the padded key on the heap where it cannot be wiped.
func (m *Machine) hmac(key, message []byte) []byte {
	if len(key) > blake2s.BlockSize {
		key = m.hash(key)
	}
	pass := func(pad byte, message []byte) []byte {
		block := m.scratch.take(blake2s.BlockSize + len(message))
		clear(block[copy(block, key):blake2s.BlockSize])
		for i := range blake2s.BlockSize {
			block[i] ^= pad
		}
		copy(block[blake2s.BlockSize:], message)
		return m.hash(block)
	}
	return pass(0x5c, pass(0x36, message))
}

// primitive runs a builtin whose plain form is fast enough.
func (m *Machine) primitive(in *instr, r [][]byte) bool {
	results, ok := primitive.Apply(in.stmt, operands(in, r))
	for i, result := range results {
		r[in.out[i]] = m.keep(result)
		if in.stmt.Op.Spec().Crypto {
			clear(result)
		}
	}
	return ok
}

func operands(in *instr, r [][]byte) [][]byte {
	args := make([][]byte, len(in.in))
	for i, arg := range in.in {
		args[i] = r[arg]
	}
	return args
}
