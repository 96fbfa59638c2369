package primitive

import (
	"bytes"
	"crypto/ed25519"
	"errors"

	"filippo.io/edwards25519"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

var (
	errSmallOrder   = errors.New("the public key has small order")
	errNonCanonical = errors.New("the public key is not in its canonical encoding")
)

func sign(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key := ed25519.NewKeyFromSeed(in[0])
	defer clear(key)
	return one(ed25519.Sign(key, in[1]))
}

func signPublic(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key := ed25519.NewKeyFromSeed(in[0])
	defer clear(key)
	return one(bytes.Clone(key[ed25519.SeedSize:]))
}

func verify(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	key, message, signature := in[0], in[1], in[2]
	return nil, checkPublicKey(key) == nil && ed25519.Verify(key, message, signature)
}

// checkPublicKey refuses the weak keys that crypto/ed25519 accepts. Under a key of
// small order, one signature passes for many messages, so it binds none of them.
// RFC 8032, 5.1.3, itself refuses a second encoding of a point.
func checkPublicKey(key []byte) error {
	point, err := new(edwards25519.Point).SetBytes(key)
	if err != nil {
		return nil // it is no point, so no signature is right for it
	}
	cleared := new(edwards25519.Point).MultByCofactor(point)
	if cleared.Equal(edwards25519.NewIdentityPoint()) == 1 {
		return errSmallOrder
	}
	if !bytes.Equal(point.Bytes(), key) {
		return errNonCanonical
	}
	return nil
}

// Cause says why s has failed, given its arguments. It is nil if the reason is the
// usual one for that builtin.
func Cause(s *ir.Stmt, in [][]byte) error {
	if s.Op != builtin.Verify {
		return nil
	}
	return checkPublicKey(in[0])
}
