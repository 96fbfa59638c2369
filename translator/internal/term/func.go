package term

import (
	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
)

// A Func is a function symbol.
type Func uint8

// The function symbols. Padded and Reversed are marks: the theory shows only
// their argument, and they are kept to find where that would hide a real run.
const (
	Exp Func = iota
	Cipher
	Tag
	XCipher
	XTag
	SignKey
	Sign
	Hash
	KeyedHash16
	KeyedHash32
	HMAC
	KEMKey
	KEMCipher
	KEMSecret
	KEMShared
	Padded
	Reversed
)

type funcSpec struct {
	name  string
	arity int
	size  int // of the result; 0 if it follows from an argument
}

var funcs = [...]funcSpec{
	Exp:         {"^", 2, 32},
	Cipher:      {"aead_enc", 3, 0},
	Tag:         {"aead_mac", 4, builtin.TagSize},
	XCipher:     {"xaead_enc", 3, 0},
	XTag:        {"xaead_mac", 4, builtin.TagSize},
	SignKey:     {"pk", 1, 32},
	Sign:        {"sign", 2, 64},
	Hash:        {"h", 1, 32},
	KeyedHash16: {"keyhash16", 2, 16},
	KeyedHash32: {"keyhash32", 2, 32},
	HMAC:        {"hmac", 2, 32},
	KEMKey:      {"kem_pk", 1, builtin.KEMPublic.Spec().Results[0].Size.Min},
	KEMCipher:   {"kem_enc", 2, builtin.KEMEncaps.Spec().Results[1].Size.Min},
	KEMSecret:   {"kem_dec", 2, 32},
	KEMShared:   {"kem_key", 2, 32},
	Padded:      {"padded", 1, 0},
	Reversed:    {"reversed", 1, 0},
}

// Funcs returns every function symbol.
func Funcs() []Func {
	all := make([]Func, len(funcs))
	for i := range all {
		all[i] = Func(i)
	}
	return all
}

func (f Func) String() string { return funcs[f].name }

// Arity returns the number of f's arguments.
func (f Func) Arity() int { return funcs[f].arity }

func (f Func) size(args []*Term) builtin.Size {
	switch f {
	case Cipher, XCipher:
		return args[2].Size
	case Reversed:
		return args[0].Size
	case Padded:
		return args[0].Size.Plus(builtin.Size{Max: 15})
	default:
		return builtin.Exactly(funcs[f].size)
	}
}

// Eval applies f with the real primitives. ok is false if they fail, and for the
// symbols that no builtin computes from their arguments alone: SignKey, KEMCipher
// and Padded.
func (f Func) Eval(args ...[]byte) (value []byte, ok bool) {
	call := func(op builtin.Op, result int, in ...[]byte) ([]byte, bool) {
		results, ok := reference.Eval(&ir.Stmt{Op: op, Ints: []int{funcs[f].size}}, in...)
		if !ok {
			return nil, false
		}
		return results[result], true
	}
	switch f {
	case Exp:
		return call(builtin.DH, 0, args[1], args[0])
	case Cipher:
		return call(builtin.Seal, 0, args[0], args[1], args[2], nil)
	case XCipher:
		return call(builtin.XSeal, 0, args[0], args[1], args[2], nil)
	case Tag:
		return call(builtin.Seal, 1, args...)
	case XTag:
		return call(builtin.XSeal, 1, args...)
	case Sign:
		return call(builtin.Sign, 0, args[1], args[0])
	case Hash:
		return call(builtin.Hash, 0, args...)
	case KeyedHash16, KeyedHash32:
		return call(builtin.KeyedHash, 0, args...)
	case HMAC:
		return call(builtin.HMAC, 0, args...)
	case KEMKey:
		return call(builtin.KEMPublic, 0, args...)
	case KEMSecret:
		return call(builtin.KEMDecaps, 0, args...)
	case KEMShared:
		// The library does not show the encapsulated value, so the key stands for it.
		return args[1], true
	case Reversed:
		return call(builtin.Reverse, 0, args...)
	default:
		return nil, false
	}
}
