package play

// What an attacker can do on Curve25519 that no builtin does (RFC 7748 and RFC 8032).

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"math/big"
	"slices"

	"autotam/translator/internal/term"
)

var (
	generator = append([]byte{9}, make([]byte, keySize-1)...)
	// order is the number of points that generator generates.
	order, _ = new(big.Int).SetString("1000000000000000000000000000000014def9dea2f79cd65812631a5cf5d3ed", 16)
)

// topBit is the bit of a point's last byte that X25519 ignores.
const topBit = 0x80

// canonical returns point without that bit.
func canonical(point []byte) []byte {
	point = bytes.Clone(point)
	if len(point) == keySize {
		point[keySize-1] &^= topBit
	}
	return point
}

// otherEncoding returns other bytes for the same key. The last bit is ignored in a point and in
// a private key, and does not reach the public key from a KEM's seed.
func otherEncoding(key []byte) []byte {
	key = bytes.Clone(key)
	key[len(key)-1] ^= topBit
	return key
}

// number reads a little-endian number.
func number(value []byte) *big.Int { return new(big.Int).SetBytes(reversed(value)) }

func littleEndian(n *big.Int, size int) []byte { return reversed(n.FillBytes(make([]byte, size))) }

// clamp returns the number that a private key stands for: a multiple of 8 from 2²⁵⁴ to 2²⁵⁵.
func clamp(key []byte) *big.Int {
	key = bytes.Clone(key)
	key[0] &^= 7
	key[keySize-1] = key[keySize-1]&^topBit | topBit>>1
	return number(key)
}

// keyFor returns a private key that has the effect of n, or nil for the few that have none.
// A point and its negative have the same bytes, so a key for -n will do.
func keyFor(n *big.Int) []byte {
	const multiples = 8 // of order that lie below 2²⁵⁵
	for _, residue := range []*big.Int{n, new(big.Int).Neg(n)} {
		candidate := new(big.Int).Mod(residue, order)
		for range multiples {
			key := littleEndian(candidate, keySize)
			if clamp(key).Cmp(candidate) == 0 {
				return key
			}
			candidate.Add(candidate, order)
		}
	}
	return nil
}

// undoPower returns point raised to the inverse of scalar, or nil.
func undoPower(point, scalar []byte) []byte {
	if len(scalar) != keySize {
		return nil
	}
	inverse := new(big.Int).ModInverse(clamp(scalar), order)
	if inverse == nil {
		return nil
	}
	return run(term.Power.Op, keyFor(inverse), point).first()
}

// verificationKey returns the public half of a signing key, or nil.
func verificationKey(seed []byte) []byte {
	if len(seed) != ed25519.SeedSize {
		return nil
	}
	return ed25519.NewKeyFromSeed(seed)[ed25519.SeedSize:]
}

// signAgain returns a valid signature that is not the usual one, or nil. Its one-time key
// pair comes from salt, and not from the message.
func signAgain(message, seed, salt []byte) []byte {
	public := verificationKey(seed)
	commitment := verificationKey(salt)
	if public == nil || commitment == nil {
		return nil
	}
	scalar := func(seed []byte) *big.Int {
		digest := sha512.Sum512(seed)
		return clamp(digest[:keySize])
	}
	challenge := sha512.Sum512(slices.Concat(commitment, public, message))
	response := new(big.Int).Mul(number(challenge[:]), scalar(seed))
	response.Add(response, scalar(salt))
	response.Mod(response, order)
	return slices.Concat(commitment, littleEndian(response, keySize))
}
