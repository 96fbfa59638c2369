package dsl_test

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"strings"
	"testing"

	"filippo.io/edwards25519"
)

const validate = "Ed25519_ValidateSig(a, b, c)"

// smallOrderPoints returns the eight multiples of a point of order 8.
func smallOrderPoints(t *testing.T) []*edwards25519.Point {
	generator, err := new(edwards25519.Point).SetBytes(unhex(t, "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a"))
	if err != nil {
		t.Fatal(err)
	}
	points := []*edwards25519.Point{edwards25519.NewIdentityPoint()}
	for i := range 7 {
		points = append(points, new(edwards25519.Point).Add(points[i], generator))
	}
	return points
}

// nonCanonicalKeys returns every second encoding of a point: y is at least the
// prime 2²⁵⁵ − 19, or x is zero and its sign bit is set.
func nonCanonicalKeys(t *testing.T) [][]byte {
	ones := strings.Repeat("ff", 30)
	keys := unhexAll(t, "01"+strings.Repeat("00", 30)+"80, ec"+ones+"ff")
	for low := 0xed; low <= 0xff; low++ {
		for _, high := range []byte{0x7f, 0xff} {
			key := slices.Concat([]byte{byte(low)}, unhex(t, ones), []byte{high})
			if _, err := new(edwards25519.Point).SetBytes(key); err == nil {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

// forge finds a message for which crypto/ed25519 accepts the signature R = 0, S = 0.
// Under a key of small order, at least one message in eight will do.
func forge(key []byte) (message, signature []byte, ok bool) {
	signature = slices.Concat(edwards25519.NewIdentityPoint().Bytes(), make([]byte, 32))
	for i := range 256 {
		message = []byte{byte(i)}
		if ed25519.Verify(key, message, signature) {
			return message, signature, true
		}
	}
	return message, signature, false
}

func TestValidateSigRefusesWeakKeysInEveryEncoding(t *testing.T) {
	keys := nonCanonicalKeys(t)
	for _, point := range smallOrderPoints(t) {
		keys = append(keys, point.Bytes())
	}
	onBoth(t, func(t *testing.T, run interpreter) {
		forgeries := 0
		for _, key := range keys {
			want := "the public key is not in its canonical encoding"
			message, signature, forged := forge(key)
			if forged {
				forgeries++
				want = "the public key has small order"
			}
			_, err := call(t, run, validate, key, message, signature)
			if err == nil || !strings.HasSuffix(err.Error(), want) {
				t.Errorf("%x: got %v, want %q", key, err, want)
			}
		}
		// The eight points have fourteen encodings, and twenty more are of other points.
		if forgeries != 14 || len(keys) != 34 {
			t.Errorf("tried %d keys, %d of small order", len(keys), forgeries)
		}
	})
}

func TestValidateSigBlamesTheSignatureUnderASoundKey(t *testing.T) {
	key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	signature := ed25519.Sign(key, []byte("one"))
	onBoth(t, func(t *testing.T, run interpreter) {
		_, err := call(t, run, validate, key[ed25519.SeedSize:], []byte("two"), signature)
		if err == nil || !strings.HasSuffix(err.Error(), "the signature is wrong") {
			t.Errorf("got %v", err)
		}
	})
}
