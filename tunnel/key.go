package tunnel

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"

	"autotam/dsl/vm"
)

// A Key is a private, public or pre-shared key. The zero Key means none.
type Key [32]byte

// NewKey returns a random key, to be a private or a pre-shared one.
func NewKey() (k Key) {
	_, _ = rand.Read(k[:]) // It never fails.
	return k
}

// ParseKey reads a key in base64, as wg writes it.
func ParseKey(text string) (Key, error) {
	bytes, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(bytes) != len(Key{}) {
		return Key{}, errors.New("a key is 44 characters of base64, the last of them =")
	}
	return Key(bytes), nil
}

// Public returns the public half of a private key.
func (k Key) Public() Key {
	ring := vm.NewKeyring(k)
	defer ring.Wipe()
	return ring.PublicKey()
}

// Base64 returns the key as wg writes it.
func (k Key) Base64() string { return base64.StdEncoding.EncodeToString(k[:]) }

// String hides the key, so that printing a Config gives no secret away.
func (k Key) String() string { return "(hidden)" }

// Format hides it under every verb.
func (k Key) Format(f fmt.State, _ rune) { fmt.Fprint(f, k.String()) }
