package main

import (
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
)

func keygenCommand(*flag.FlagSet) func([]string) error { return keygen }

// keyKinds holds the builtin that makes the public half of each kind of key pair.
var keyKinds = map[string]builtin.Op{"dh": builtin.DHPublic, "sign": builtin.SignPublic, "kem": builtin.KEMPublic}

// keygen writes a private key to FILE and its public key, if any, to FILE.pub.
func keygen(operands []string) error {
	if len(operands) != 2 {
		return usageError{message: "give the kind of key and a file name"}
	}
	kind := operands[0]
	path := operands[1]
	if kind == "secret" {
		const size = 32
		return createKeyFile(path, randomBytes(size), 0o600)
	}
	generation, ok := keyKinds[kind]
	if !ok {
		return usageError{message: quote(kind) + " is not a kind of key"}
	}
	private := randomBytes(generation.Spec().Operand(0).Size.Min)
	public, _ := reference.Eval(&ir.Stmt{Op: generation}, private) // any key of that size will do
	if err := createKeyFile(path, private, 0o600); err != nil {
		return err
	}
	if err := createKeyFile(path+".pub", public[0], 0o644); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func randomBytes(n int) []byte {
	value := make([]byte, n)
	_, _ = rand.Read(value) // it never fails
	return value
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
