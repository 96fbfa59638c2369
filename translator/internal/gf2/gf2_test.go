package gf2_test

import (
	"bytes"
	"crypto/sha256"
	"testing"

	"autotam/translator/internal/gf2"
)

func TestSolve(t *testing.T) {
	affine := func(x []byte) []byte { return []byte{x[0] ^ x[1] ^ 0x55, x[1] ^ x[1]<<3} }
	lossy := func(x []byte) []byte { return []byte{x[0] & 0x0f, x[1]} }
	hash := func(x []byte) []byte {
		sum := sha256.Sum256(x)
		return sum[:2]
	}
	target := []byte{0xa7, 0x1c}
	if x := gf2.Solve(affine, 2, target); x == nil || !bytes.Equal(affine(x), target) {
		t.Errorf("an affine function gives %x", x)
	}
	for name, f := range map[string]func([]byte) []byte{"a target out of reach": lossy, "a hash": hash} {
		if x := gf2.Solve(f, 2, target); x != nil {
			t.Errorf("%s gives %x", name, x)
		}
	}
}
