package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"

	"golang.org/x/crypto/curve25519"
)

func keygenCommand(*flag.FlagSet) func([]string) error { return keygen }

// keygen writes a private key to FILE and its public key, if any, to FILE.pub.
func keygen(operands []string) error {
	if len(operands) != 2 {
		return usageError{message: "give the kind of key and a file name"}
	}
	kind, path := operands[0], operands[1]
	private := make([]byte, 32)
	_, err := rand.Read(private)
	var public []byte
	switch kind {
	case "dh":
		public, err = curve25519.X25519(private, curve25519.Basepoint)
	case "sign":
		public = ed25519.NewKeyFromSeed(private)[ed25519.SeedSize:]
	case "secret":
	default:
		return usageError{message: quote(kind) + " is not a kind of key"}
	}
	if err == nil {
		err = createKeyFile(path, private, 0o600)
	}
	if err != nil || public == nil {
		return err
	}
	if err := createKeyFile(path+".pub", public, 0o644); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func createKeyFile(path string, key []byte, mode os.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%s exists, and a key is never overwritten\nhint: remove it, or give another name", path)
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, "%x\n", key)
	err = errors.Join(err, f.Close())
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
