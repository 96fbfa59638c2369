package builtin_test

// The ways in which a primitive may fall short of a free function, and that a changed bit
// does not show. Each is tried on every builtin that could have it.

import (
	"bytes"
	"crypto/aes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding"
	"encoding/binary"
	"hash"
	"math/big"
	"slices"

	"filippo.io/edwards25519"

	"autotam/dsl/builtin"
)

// otherSigners holds, for a signing builtin, a way to make another valid signature.
var otherSigners = map[builtin.Op]func(private, message, random []byte) []byte{
	builtin.Sign: signEd25519,
}

// signEd25519 is RFC 8032, 5.1.6, with a random r. No verifier can tell.
func signEd25519(seed, message, random []byte) []byte {
	// These fail only for a wrong size.
	expanded := sha512.Sum512(seed)
	s, _ := edwards25519.NewScalar().SetBytesWithClamping(expanded[:32])
	r, _ := edwards25519.NewScalar().SetUniformBytes(random)
	commitment := new(edwards25519.Point).ScalarBaseMult(r).Bytes()
	challenge := sha512.Sum512(slices.Concat(commitment, ed25519.NewKeyFromSeed(seed)[ed25519.SeedSize:], message))
	k, _ := edwards25519.NewScalar().SetUniformBytes(challenge[:])
	return slices.Concat(commitment, k.MultiplyAdd(k, s, r).Bytes())
}

// blockSize is that of a Poly1305 block, and of its tag.
const blockSize = 16

// checkSteering tries to make each result a random target by the choice of the operand.
func (p *probe) checkSteering() {
	// Each sample allows a polynomial MAC to be steered about two times in three.
	const samples = 8
	for i, result := range p.Results {
		steered := false
		for range samples {
			p.draw(blockSize)
			steered = steered || p.steers(i)
		}
		if result.Steerable && p.operand.Use.Is(result.Shows) {
			p.require(steered, result.Name+" cannot be steered by "+p.operand.Name)
		} else {
			p.require(!steered, result.Name+" can be steered by "+p.operand.Name)
		}
	}
}

func (p *probe) steers(result int) bool {
	compute := func(operand []byte) []byte {
		results, ok := p.call(p.Spec, p.sample.with(p.index, operand)...)
		if !ok {
			return nil
		}
		return results[result]
	}
	own := p.sample.in[p.index]
	target := p.bytes(len(p.results[result]))
	if len(own) != len(target) {
		return false
	}
	if bytes.Equal(compute(xor(own, xor(p.results[result], target))), target) {
		return true
	}
	if len(target) != blockSize {
		return false
	}
	if p.isAffine(compute) {
		return true
	}
	// A MAC may be over the operand itself, or over what a stream cipher has made of it.
	streams := [][]byte{make([]byte, blockSize)}
	for _, other := range p.results {
		if len(other) == blockSize {
			streams = append(streams, xor(own, other))
		}
	}
	return slices.ContainsFunc(streams, func(stream []byte) bool {
		return steerPolynomial(func(block []byte) []byte { return compute(xor(block, stream)) }, target)
	})
}

// isAffine reports whether f depends on its block, and keeps sums of three, as GCM's tag does. It
// is then a multiplication in a field, and can be undone.
func (p *probe) isAffine(f func(block []byte) []byte) bool {
	a := p.bytes(blockSize)
	b := p.bytes(blockSize)
	c := p.bytes(blockSize)
	return !bytes.Equal(f(a), f(b)) && bytes.Equal(f(xor(a, xor(b, c))), xor(f(a), xor(f(b), f(c))))
}

// resumers makes the hashes whose state can be set, by their sizes.
var resumers = map[int]func() hash.Hash{sha256.Size: sha256.New, sha512.Size: sha512.New}

// checkExtension tries to go on hashing from the result, as in a length extension.
func (p *probe) checkExtension() {
	message := p.draw(usualSize)
	extended := false
	if newHash := resumers[len(p.results[0])]; newHash != nil {
		h := newHash()
		padded := make([]byte, h.BlockSize())
		copy(padded, append(message, 0x80))
		binary.BigEndian.PutUint64(padded[len(padded)-8:], uint64(8*len(message)))
		h.Write(padded)
		state, _ := h.(encoding.BinaryMarshaler).MarshalBinary() // these never fail
		const magicSize = 4
		copy(state[magicSize:], p.results[0])
		_ = h.(encoding.BinaryUnmarshaler).UnmarshalBinary(state)
		h.Write([]byte("more"))
		longer := p.mustCall(p.Spec, p.sample.with(p.index, append(padded, "more"...))...)
		extended = bytes.Equal(longer[0], h.Sum(nil))
	}
	p.require(extended == p.Extensible, "it is Extensible exactly if a longer message can be hashed on from its result")
}

// checkNonce tries to read the nonce off the tag of an empty message, which GCM makes of the
// nonce by the block cipher alone.
func (p *probe) checkNonce() {
	nonce := p.draw(0)
	block, err := aes.NewCipher(p.sample.in[p.Find(builtin.CipherKey)])
	tag := p.results[1]
	if err == nil {
		block.Decrypt(tag, tag)
	}
	p.require(bytes.HasPrefix(tag, nonce) == p.ShowsNonce, "it ShowsNonce exactly if its key opens a tag to the nonce")
}

func xor(a, b []byte) []byte {
	sum := make([]byte, len(a))
	subtle.XORBytes(sum, a, b)
	return sum
}

// steerPolynomial looks for a block x with mac(x) = target, supposing that
//
//	mac(x) = ((a + slope·x) mod 2¹³⁰ − 5) + b, mod 2¹²⁸
//
// as in Poly1305. The last reduction hides two bits and a sign, so it tries each value for them.
func steerPolynomial(mac func(block []byte) []byte, target []byte) bool {
	prime := new(big.Int).Lsh(big.NewInt(1), 130)
	prime.Sub(prime, big.NewInt(5))
	atZero := mac(toBlock(big.NewInt(0)))
	atOne := mac(toBlock(big.NewInt(1)))
	for _, slope := range differences(atOne, atZero) {
		inverse := new(big.Int).ModInverse(slope, prime)
		if inverse == nil {
			continue
		}
		for _, rise := range differences(target, atZero) {
			x := rise.Mul(rise, inverse)
			x.Mod(x, prime)
			if x.BitLen() <= 8*blockSize && bytes.Equal(mac(toBlock(x)), target) {
				return true
			}
		}
	}
	return false
}

// differences returns all that a − b may have been before a and b were cut from 130 bits to 128.
func differences(a, b []byte) []*big.Int {
	var all []*big.Int
	for high := int64(-4); high <= 4; high++ {
		difference := new(big.Int).Lsh(big.NewInt(high), 8*blockSize)
		difference.Add(difference, fromBlock(a))
		all = append(all, difference.Sub(difference, fromBlock(b)))
	}
	return all
}

func fromBlock(block []byte) *big.Int {
	bigEndian := bytes.Clone(block)
	slices.Reverse(bigEndian)
	return new(big.Int).SetBytes(bigEndian)
}

func toBlock(n *big.Int) []byte {
	block := n.FillBytes(make([]byte, blockSize))
	slices.Reverse(block)
	return block
}
