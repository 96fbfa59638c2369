package term

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
)

// A Func is a family of function symbols: one for each result of each scheme.
type Func uint8

// The families. Padded and Reversed are marks: the theory shows only their
// argument, and they are kept to find where that would hide a real run.
const (
	Exp       Func = iota // (base, exponent)
	Cipher                // (key, nonce, plaintext)
	Tag                   // (key, nonce, plaintext, associated data)
	SignKey               // (private key)
	Sign                  // (message, private key)
	Resign                // (message, private key, salt): a valid signature that no role makes
	Digest                // the builtin's operands
	KEMKey                // (private key)
	KEMCipher             // (public key, seed)
	KEMSecret             // (private key, capsule): the seed, if the capsule is genuine
	KEMShared             // (public key, seed)
	Masked                // (secret, public value): their exclusive or
	Slice                 // (digest): Width of its bytes, from Offset on
	Prefixed              // (content): its length in Width bytes, and itself
	Padded
	Reversed
)

// The places of the arguments of Cipher and Tag.
const (
	KeyArg = iota
	NonceArg
	PlaintextArg
	AssociatedDataArg
)

// A Symbol is one function of the theory.
type Symbol struct {
	Func Func
	// Op is the builtin that declares it.
	Op builtin.Op
	// Width is the size of a digest whose size the statement chooses, of a Slice, or
	// of the length in a Prefixed. Else it is 0.
	Width  int
	Offset int // of a Slice
}

// The symbols that do not depend on a statement. The prover has one group for
// Diffie-Hellman, so the table has one key agreement.
var (
	Power            = Symbol{Func: Exp, Op: firstOp(builtin.KeyAgreement)}
	VerificationKey  = Symbol{Func: SignKey, Op: firstOp(builtin.Signing)}
	EncapsulationKey = Symbol{Func: KEMKey, Op: firstOp(builtin.Encapsulation).Spec().Partner}
	Reversal         = Symbol{Func: Reversed, Op: builtin.Reverse}
)

func firstOp(scheme builtin.Scheme) builtin.Op {
	all := builtin.All()
	return all[slices.IndexFunc(all, func(s *builtin.Spec) bool { return s.Scheme == scheme })].Op
}

// families holds the symbols that a builtin of each scheme declares.
var families = map[builtin.Scheme][]Func{
	builtin.Digest:        {Digest},
	builtin.Encryption:    {Cipher, Tag},
	builtin.KeyAgreement:  {Exp},
	builtin.Signing:       {SignKey, Sign, Resign},
	builtin.KeyGeneration: {KEMKey},
	builtin.Encapsulation: {KEMShared, KEMCipher},
	builtin.Decapsulation: {KEMSecret},
	builtin.Masking:       {Masked},
}

// The names of the symbols that no builtin declares.
const (
	sliceName    = "bytes_%d_%d"
	prefixedName = "prefixed%d"
)

// SliceOf returns the symbol for the bytes of a value from one place up to another.
func SliceOf(from, to int) Symbol {
	return Symbol{Func: Slice, Op: builtin.Split, Offset: from, Width: to - from}
}

// PrefixedBy returns the symbol for a value behind a length of width bytes.
func PrefixedBy(width int) Symbol { return Symbol{Func: Prefixed, Op: builtin.Prefixed, Width: width} }

// Lookup returns the symbol with the given name in the theory.
func Lookup(name string) (Symbol, bool) {
	// Any other name gives no numbers, or none that spell it.
	var from, to, width int
	_, _ = fmt.Sscanf(name, sliceName, &from, &to)
	_, _ = fmt.Sscanf(name, prefixedName, &width)
	for _, s := range []Symbol{SliceOf(from, to), PrefixedBy(width)} {
		if s.Width > 0 && s.String() == name {
			return s, true
		}
	}
	for _, spec := range builtin.All() {
		for _, f := range families[spec.Scheme] {
			s := Symbol{Func: f, Op: spec.Op}
			if f == Digest && !spec.Results[0].Size.Fixed() {
				s.Width, _ = strconv.Atoi(strings.TrimPrefix(name, s.String())) // any other name gives no width
			}
			if s.String() == name && spec.Partner != Power.Op {
				return s, true
			}
		}
	}
	return Symbol{}, false
}

// result returns which result of its builtin s stands for.
func (s Symbol) result() int {
	if s.Func == Tag || s.Func == KEMCipher {
		return 1
	}
	return 0
}

// Declaration returns the table's entry for the result that s stands for.
func (s Symbol) Declaration() builtin.Param { return s.Op.Spec().Result(s.result()) }

// String returns the symbol's name in the theory.
func (s Symbol) String() string {
	name := s.Declaration().Symbol
	switch {
	case s.Func == SignKey:
		return "pk"
	case s.Func == Resign:
		return "re" + name
	case s.Func == Slice:
		return fmt.Sprintf(sliceName, s.Offset, s.Offset+s.Width)
	case s.Func == Prefixed:
		return fmt.Sprintf(prefixedName, s.Width)
	case s.Func == Padded || s.Func == Reversed:
		return s.Op.String()
	case s.Width > 0:
		return fmt.Sprint(name, s.Width)
	}
	return name
}

// Arity returns the number of s's arguments.
func (s Symbol) Arity() int {
	switch s.Func {
	case SignKey, KEMKey, Padded, Reversed:
		return 1
	case Exp, Sign, KEMCipher, KEMSecret, KEMShared:
		return 2
	case Cipher, Resign:
		return 3
	case Tag:
		return 4
	default:
		operands := slices.DeleteFunc(slices.Clone(s.Op.Spec().Params), func(p builtin.Param) bool { return p.Kind != builtin.Bytes })
		return len(operands)
	}
}

// Operand returns the table's entry for what argument i of s stands for. It is zero
// for an argument that is no operand of a builtin, such as a KEM's seed.
func (s Symbol) Operand(i int) builtin.Param {
	spec := s.Op.Spec()
	switch {
	case s.Func == Resign && i == 2, (s.Func == KEMCipher || s.Func == KEMShared) && i == 1:
		return builtin.Param{}
	case s.Func == Exp, s.Func == Sign, s.Func == Resign:
		return spec.Operand(1 - i) // the private key comes last in a term, and first in a call
	}
	return spec.Operand(i)
}

func (s Symbol) size(args []*Term) builtin.Size {
	const mostPadding = 15
	switch {
	case s.Func == Cipher:
		return args[PlaintextArg].Size
	case s.Func == Reversed, s.Func == Masked:
		return args[0].Size
	case s.Func == Prefixed:
		return args[0].Size.Plus(builtin.Exactly(s.Width))
	case s.Func == Padded:
		return args[0].Size.Plus(builtin.Size{Max: mostPadding})
	case s.Func == SignKey:
		return s.Op.Spec().Operand(0).Size
	case s.Width > 0:
		return builtin.Exactly(s.Width)
	}
	return s.Declaration().Size
}

// Eval applies s with the real primitives. ok is false if they fail, and for the
// symbols that no builtin computes from their arguments alone: SignKey, Resign,
// KEMCipher and Padded.
func (s Symbol) Eval(args ...[]byte) (value []byte, ok bool) {
	switch s.Func {
	case SignKey, Resign, KEMCipher, Padded:
		return nil, false
	case KEMShared:
		// The library does not show the encapsulated seed, so the secret stands for it.
		return args[1], true
	case Slice:
		if len(args[0]) < s.Offset+s.Width {
			return nil, false
		}
		return args[0][s.Offset:][:s.Width:s.Width], true
	case Exp, Sign:
		args = [][]byte{args[1], args[0]}
	case Cipher:
		args = append(slices.Clip(args), nil)
	default:
	}
	results, ok := reference.Eval(&ir.Stmt{Op: s.Op, Ints: []int{s.Width}}, args...)
	if !ok {
		return nil, false
	}
	return results[s.result()], true
}
