// Package checksum computes the Internet checksum (RFC 1071).
package checksum

import (
	"encoding/binary"
	"math/bits"
)

// Sum returns the one's complement sum of initial and the big-endian 16-bit
// words of b. Data whose checksum is right sums to 0xffff.
func Sum(b []byte, initial uint16) uint16 {
	// The sum is the same in either byte order, but for a swap of its two bytes.
	return Add(bits.ReverseBytes16(fold(sumWords(sumVectors(b)))), initial)
}

// Add returns the one's complement sum of a and b.
func Add(a, b uint16) uint16 {
	sum := uint32(a) + uint32(b)
	return uint16(sum + sum>>16)
}

// sumWords adds b to sum as little-endian words, with end-around carry.
func sumWords(sum uint64, b []byte) uint64 {
	var carry uint64
	for ; len(b) >= 32; b = b[32:] {
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b), 0)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[8:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[16:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[24:]), carry)
		sum += carry
	}
	var rest uint64
	for ; len(b) >= 4; b = b[4:] {
		rest += uint64(binary.LittleEndian.Uint32(b))
	}
	for i, octet := range b {
		rest += uint64(octet) << (i & 1 * 8)
	}
	sum, carry = bits.Add64(sum, rest, 0)
	return sum + carry
}

func fold(sum uint64) uint16 {
	half := uint32((sum + bits.RotateLeft64(sum, 32)) >> 32)
	return uint16((half + bits.RotateLeft32(half, 16)) >> 16)
}
