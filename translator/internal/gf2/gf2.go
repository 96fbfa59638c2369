// Package gf2 solves equations that are linear bit by bit, as the tag of GCM is in what it covers.
package gf2

import (
	"bytes"
	"crypto/subtle"
	"math/big"
)

// Solve returns an x of the given size for which f gives target, if f is affine and there is one. Else it returns nil.
func Solve(f func(x []byte) []byte, size int, target []byte) []byte {
	origin := f(make([]byte, size))
	if len(origin) != len(target) {
		return nil
	}
	// A row is the change in f, followed by the bits of x that bring it about.
	row := func(y, x []byte) *big.Int {
		change := make([]byte, len(origin))
		subtle.XORBytes(change, y, origin)
		return new(big.Int).SetBytes(append(change, x...))
	}
	pivots := map[int]*big.Int{} // by their highest bit
	reduce := func(r *big.Int) *big.Int {
		for r.BitLen() > 8*size && pivots[r.BitLen()] != nil {
			r.Xor(r, pivots[r.BitLen()])
		}
		return r
	}
	for bit := range 8 * size {
		x := make([]byte, size)
		x[bit/8] = 1 << (bit % 8)
		r := reduce(row(f(x), x))
		pivots[r.BitLen()] = r
	}
	rest := reduce(row(target, make([]byte, size)))
	if rest.BitLen() > 8*size {
		return nil
	}
	x := rest.FillBytes(make([]byte, size))
	if !bytes.Equal(f(x), target) {
		return nil
	}
	return x
}
