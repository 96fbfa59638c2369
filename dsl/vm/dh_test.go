package vm_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/crypto/curve25519"

	"autotam/dsl/dsltest"
	"autotam/dsl/host"
	"autotam/dsl/vm"
)

// The two libraries must agree on the points where implementations have differed:
// those of low order, in each of their encodings, and their neighbours.
func TestDHAgainstTheStandardLibrary(t *testing.T) {
	prime := new(big.Int).Sub(new(big.Int).Lsh(big.NewInt(1), 255), big.NewInt(19))
	var points [][]byte
	for _, lowOrder := range []string{
		"00",
		"00b8495f16056286fdb1329ceb8d09da6ac49ff1fae35616aeb8413b7c7aebe0",
		"57119fd0dd4e22d8868e1c58c45c44045bef839c55b1d0b1248c50a3bc959c5f",
	} {
		for _, multiple := range []int64{0, 1, 2} {
			for step := int64(-2); step <= 2; step++ {
				digits, _ := hex.DecodeString(lowOrder)
				n := new(big.Int).SetBytes(digits)
				n.Add(n, big.NewInt(step)).Add(n, new(big.Int).Mul(prime, big.NewInt(multiple)))
				if n.Sign() >= 0 && n.BitLen() <= 256 {
					point := n.FillBytes(make([]byte, 32))
					slices.Reverse(point)
					points = append(points, point, append(point[:31:31], point[31]^0x80))
				}
			}
		}
	}
	random := rand.NewChaCha8([32]byte{})
	draw := func() []byte {
		b := make([]byte, 32)
		_, _ = random.Read(b)
		return b
	}
	for range 100 {
		points = append(points, draw())
	}
	code := vm.Compile(dsltest.MustLoad(t, `START { Input {
		x = Arg_priv_dh(32)
		gy = Arg_pub_dh(32)
		gx = EC25519_PublicKey(x)
		Ret(gx)
		s = EC25519_DH(x, gy)
		Ret(s) } }
		Transition (START, DONE)
		DONE {}`))
	refused := 0
	for _, point := range points {
		private := draw()
		public, _ := curve25519.X25519(private, curve25519.Basepoint)
		secret, weak := curve25519.X25519(private, point)
		want := [][]byte{public, secret}
		if weak != nil {
			want, refused = want[:1], refused+1
		}
		ring := vm.NewKeyring([32]byte(private))
		for _, keyring := range []*vm.Keyring{nil, ring, ring} {
			h := dsltest.NewHost(0)
			h.Args["x"], h.Args["gy"], h.Bound.Public = private, point, point
			err := vm.NewMachine(h).Start(code.NewInstance(keyring))
			if got := h.Take("ret"); errors.Is(err, host.ErrDone) != (weak == nil) || !slices.EqualFunc(got, want, bytes.Equal) {
				t.Fatalf("with the point %x: got %x and %v, want %x and %v", point, got, err, want, weak)
			}
		}
	}
	if refused < 14 {
		t.Errorf("only %d points were of low order", refused)
	}
}
