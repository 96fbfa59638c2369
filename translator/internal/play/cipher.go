package play

// What whoever has the key and the nonce of an AEAD can do with it. The ciphertext is the
// plaintext XOR a key stream. The tag is a polynomial modulo 2¹³⁰ - 5 in blocks of 16
// bytes, cut to 128 bits (RFC 8439), and so is linear in any one block. That of GCM is linear bit by bit.

import (
	"bytes"
	"math/big"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/gf2"
)

// A cipher is an encryption with its key and its nonce.
type cipher struct {
	op         builtin.Op
	key, nonce []byte
}

func (c cipher) seal(plaintext, associated []byte) *call {
	return run(c.op, c.key, c.nonce, append([]byte{}, plaintext...), append([]byte{}, associated...))
}

// xor turns a plaintext into its ciphertext, and back.
func (c cipher) xor(text []byte) []byte { return c.seal(text, nil).first() }

func (c cipher) tag(plaintext, associated []byte) []byte {
	sealed := c.seal(plaintext, associated)
	if sealed == nil {
		return nil
	}
	return sealed.out[1]
}

// associatedData returns the associated data of the given size that give tag.
func (c cipher) associatedData(tag, plaintext []byte, size int) [][]byte {
	return solveBlock(tag, size, func(block []byte) []byte { return c.tag(plaintext, block) })
}

// plaintexts returns the plaintexts of the given size that give tag.
func (c cipher) plaintexts(tag, associated []byte, size int) [][]byte {
	texts := solveBlock(tag, size, func(block []byte) []byte { return c.tag(c.xor(block), associated) })
	for i, ciphertext := range texts {
		texts[i] = c.xor(ciphertext)
	}
	return texts
}

var (
	tagModulus = new(big.Int).Lsh(big.NewInt(1), 8*builtin.TagSize)
	prime      = new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 130), big.NewInt(5))
)

// solveBlock returns each block of the given size, 16 bytes at most, for which mac gives tag.
// Modulo the prime, mac(m) - mac(0) is m times mac(1) - mac(0). A tag lacks the top two bits
// of that, so each difference has eight readings, and all are tried.
func solveBlock(tag []byte, size int, mac func(block []byte) []byte) [][]byte {
	if size < 1 || size > builtin.TagSize {
		return nil
	}
	if block := gf2.Solve(mac, size, tag); block != nil {
		return [][]byte{block}
	}
	zero := mac(make([]byte, size))
	one := mac(littleEndian(big.NewInt(1), size))
	var blocks [][]byte
	for _, slope := range differences(one, zero) {
		inverse := new(big.Int).ModInverse(slope, prime)
		if inverse == nil {
			continue
		}
		for _, rise := range differences(tag, zero) {
			m := new(big.Int).Mul(rise, inverse)
			m.Mod(m, prime)
			if m.BitLen() > 8*size {
				continue
			}
			block := littleEndian(m, size)
			isNew := !slices.ContainsFunc(blocks, func(old []byte) bool { return bytes.Equal(old, block) })
			if isNew && bytes.Equal(mac(block), tag) {
				blocks = append(blocks, block)
			}
		}
	}
	return blocks
}

// differences returns what the difference of two tags may have been before they were cut.
func differences(a, b []byte) []*big.Int {
	const lost = 4 // the values of two bits
	cut := new(big.Int).Sub(number(a), number(b))
	cut.Mod(cut, tagModulus)
	var all []*big.Int
	for k := int64(-lost); k < lost; k++ {
		whole := new(big.Int).Mul(big.NewInt(k), tagModulus)
		whole.Add(whole, cut)
		all = append(all, new(big.Int).Mod(whole, prime))
	}
	return all
}
