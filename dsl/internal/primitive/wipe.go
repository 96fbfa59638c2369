package primitive

import (
	"crypto/cipher"
	"crypto/mlkem"
	"hash"
	"reflect"
)

// The libraries copy a key into an object of their own and offer no way to erase
// it. Reflection does, and the tests check that it still reaches the key.

// WipeAEAD zeroes the key in a cipher from NewAEAD, which must not be used again.
func WipeAEAD(aead cipher.AEAD) {
	if g, ok := aead.(gcm); ok {
		reflect.ValueOf(g.block).Elem().SetZero()
		aead = g.AEAD
	}
	reflect.ValueOf(aead).Elem().SetZero()
}

// WipeHash zeroes the key and the state of a hash from NewKeyedHash.
func WipeHash(h hash.Hash) { reflect.ValueOf(h).Elem().SetZero() }

// wipeKEM zeroes the seed and the expanded key.
func wipeKEM(key *mlkem.DecapsulationKey768) {
	for _, field := range reflect.ValueOf(key).Elem().Fields() {
		if field.Kind() == reflect.Pointer && !field.IsNil() {
			reflect.NewAt(field.Type().Elem(), field.UnsafePointer()).Elem().SetZero()
		}
	}
}
