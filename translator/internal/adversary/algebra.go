package adversary

// What the attacker can compute that no builtin does.

import (
	"crypto/sha512"
	"encoding/binary"
	"math/big"
	"slices"

	"golang.org/x/crypto/chacha20"

	"autotam/dsl/builtin"
	"autotam/translator/internal/conform"
	"autotam/translator/internal/gf2"
)

// blockSize is that of Poly1305.
const blockSize = 16

var (
	blockLimit = new(big.Int).Lsh(big.NewInt(1), 8*blockSize)
	// polyPrime and polyClamp are those of RFC 8439, section 2.5.
	polyPrime    = new(big.Int).Sub(new(big.Int).Lsh(blockLimit, 2), big.NewInt(5))
	polyClamp, _ = new(big.Int).SetString("0ffffffc0ffffffc0ffffffc0fffffff", 16)
	// groupOrder is the L of RFC 8032, section 5.1.
	groupOrder, _ = new(big.Int).SetString("1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed", 16)
)

func fromBytes(b []byte) *big.Int { return new(big.Int).SetBytes(reversed(b)) }

func toBytes(n *big.Int, size int) []byte { return reversed(n.FillBytes(make([]byte, size))) }

// A sealed is the values that an AEAD's tag ties together.
type sealed struct {
	op                              builtin.Op // the encryption
	key, nonce, ad, ciphertext, tag []byte
}

// sealedBy returns the values of an encryption or a decryption.
func sealedBy(c conform.Call) sealed {
	spec := c.Stmt.Op.Spec()
	operand := func(use builtin.Use) []byte { return c.In[spec.Find(use)] }
	m := sealed{op: spec.Op, key: operand(builtin.CipherKey), nonce: operand(builtin.Nonce), ad: operand(builtin.AssociatedData)}
	if spec.Scheme == builtin.Encryption {
		m.ciphertext = c.Out[0]
		m.tag = c.Out[1]
	} else {
		m.op = spec.Partner
		m.ciphertext = operand(builtin.Ciphertext)
		m.tag = operand(builtin.Proof)
	}
	return m
}

func blocksIn(b []byte) int { return (len(b) + blockSize - 1) / blockSize }

// fitAD returns associated data that has the tag, and differs from m's in block i alone.
func (m sealed) fitAD(i int) [][]byte {
	if m.op.Spec().ShowsNonce {
		return m.fitLinear(m.ad, i, func(ad []byte) []byte { return m.tagOf(ad, m.ciphertext) })
	}
	return m.fit(m.ad, i, i)
}

// fitCiphertext is fitAD for the ciphertext.
func (m sealed) fitCiphertext(i int) [][]byte {
	if m.op.Spec().ShowsNonce {
		return m.fitLinear(m.ciphertext, i, func(ciphertext []byte) []byte { return m.tagOf(m.ad, ciphertext) })
	}
	return m.fit(m.ciphertext, i, blocksIn(m.ad)+i)
}

func (m sealed) tagOf(ad, ciphertext []byte) []byte {
	plaintext := conform.Compute(m.op, m.key, m.nonce, ciphertext, ad)[0]
	return conform.Compute(m.op, m.key, m.nonce, plaintext, ad)[1]
}

// fitLinear is fit for GCM.
func (m sealed) fitLinear(part []byte, i int, tagOf func(part []byte) []byte) [][]byte {
	if i >= blocksIn(part) || conform.Compute(m.op, m.key, m.nonce, m.ad, m.ad) == nil {
		return nil
	}
	with := func(block []byte) []byte {
		changed := slices.Clone(part)
		copy(changed[i*blockSize:], block)
		return changed
	}
	block := gf2.Solve(func(block []byte) []byte { return tagOf(with(block)) }, min(blockSize, len(part)-i*blockSize), m.tag)
	if block == nil {
		return nil
	}
	return [][]byte{with(block)}
}

// fit solves Poly1305's polynomial for block i of part, which is block at of all that it covers.
func (m sealed) fit(part []byte, i, at int) [][]byte {
	stream, err := chacha20.NewUnauthenticatedCipher(m.key, m.nonce)
	if err != nil || i >= blocksIn(part) {
		return nil
	}
	macKey := make([]byte, 2*blockSize)
	stream.XORKeyStream(macKey, macKey)
	r := fromBytes(macKey[:blockSize])
	r.And(r, polyClamp)

	covered := slices.Concat(resized(m.ad, blocksIn(m.ad)*blockSize), resized(m.ciphertext, blocksIn(m.ciphertext)*blockSize))
	covered = binary.LittleEndian.AppendUint64(covered, uint64(len(m.ad)))
	covered = binary.LittleEndian.AppendUint64(covered, uint64(len(m.ciphertext)))
	clear(covered[at*blockSize:][:blockSize])
	rest := new(big.Int)
	for block := range slices.Chunk(covered, blockSize) {
		rest.Add(rest, fromBytes(block)).Add(rest, blockLimit).Mul(rest, r).Mod(rest, polyPrime)
	}
	weight := new(big.Int).Exp(r, big.NewInt(int64(blocksIn(covered)-at)), polyPrime)
	weight.ModInverse(weight, polyPrime)

	// The tag lacks the top two bits of the polynomial's value.
	var solutions [][]byte
	room := min(blockSize, len(part)-i*blockSize)
	value := new(big.Int).Sub(fromBytes(m.tag), fromBytes(macKey[blockSize:]))
	value.Mod(value, blockLimit)
	for ; value.Cmp(polyPrime) < 0; value.Add(value, blockLimit) {
		block := new(big.Int).Sub(value, rest)
		block.Mul(block, weight).Mod(block, polyPrime)
		if block.BitLen() <= 8*room {
			solution := slices.Clone(part)
			copy(solution[i*blockSize:], toBytes(block, room))
			solutions = append(solutions, solution)
		}
	}
	return solutions
}

// otherSignature returns a valid Ed25519 signature that RFC 8032's signer never makes:
// its nonce is 1, and so its R is the base point.
func otherSignature(seed, public, message []byte) []byte {
	basePoint := slices.Concat([]byte{0x58}, slices.Repeat([]byte{0x66}, 31))
	expanded := sha512.Sum512(seed)
	expanded[0] &= 248
	expanded[31] = expanded[31]&63 | 64
	challenge := sha512.Sum512(slices.Concat(basePoint, public, message))
	s := fromBytes(challenge[:])
	s.Mul(s, fromBytes(expanded[:32])).Add(s, big.NewInt(1)).Mod(s, groupOrder)
	return slices.Concat(basePoint, toBytes(s, 32))
}
