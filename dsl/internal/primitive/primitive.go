// Package primitive gives the builtins that need no host their plainest meaning:
// each is one call of a library, and makes new slices.
package primitive

import (
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"golang.org/x/crypto/curve25519"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
)

// A function gets arguments of accepted sizes, and reports whether it succeeded.
type function func(s *ir.Stmt, in [][]byte) ([][]byte, bool)

func one(value []byte) ([][]byte, bool) { return [][]byte{value}, len(value) <= builtin.MaxValue }

var functions = map[builtin.Op]function{
	builtin.Copy:     func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return one(in[0]) },
	builtin.String:   literal,
	builtin.Constant: literal,
	builtin.Concat:   func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return one(slices.Concat(in...)) },
	builtin.Split:    split,
	builtin.SizeOf:   func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return one(counter(uint64(len(in[0])))) },
	builtin.Pad16:    func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return Pad(in[0], 0) },
	builtin.Reverse:  reverse,
	builtin.Counter:  func(*ir.Stmt, [][]byte) ([][]byte, bool) { return one(counter(0)) },
	builtin.Increment: func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
		n := binary.LittleEndian.Uint64(in[0])
		return [][]byte{counter(n + 1)}, n != math.MaxUint64
	},
	builtin.Prefixed:      prefixed,
	builtin.SplitPrefixed: splitPrefixed,

	builtin.Seal:      seal,
	builtin.XSeal:     seal,
	builtin.Open:      open,
	builtin.XOpen:     open,
	builtin.DHPublic:  func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return x25519(in[0], curve25519.Basepoint) },
	builtin.DH:        func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) { return x25519(in[0], in[1]) },
	builtin.Sign:      sign,
	builtin.Verify:    verify,
	builtin.Hash:      hashWith(newHash),
	builtin.KeyedHash: func(s *ir.Stmt, in [][]byte) ([][]byte, bool) { return sum(NewKeyedHash(in[0], s.Ints[0]), in[1]) },
	builtin.HMAC:      hmacWith(newHash),
	builtin.KEMPublic: kemPublic,
	builtin.KEMEncaps: kemEncaps,
	builtin.KEMDecaps: kemDecaps,

	builtin.AES128Seal: seal,
	builtin.AES256Seal: seal,
	builtin.AES128Open: open,
	builtin.AES256Open: open,
	builtin.SHA256:     hashWith(sha256.New),
	builtin.SHA512:     hashWith(sha512.New),
	builtin.SHA256HMAC: hmacWith(sha256.New),
	builtin.SHA512HMAC: hmacWith(sha512.New),
	builtin.SignPublic: signPublic,
	builtin.Xor:        xor,

	builtin.RequireEq: func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
		return nil, subtle.ConstantTimeCompare(in[0], in[1]) == 1
	},
	builtin.RequireNEq: func(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
		return nil, subtle.ConstantTimeCompare(in[0], in[1]) == 0
	},
	builtin.RequireSize: nothing,
	builtin.Dummy:       nothing,
}

// Has reports whether Apply knows op.
func Has(op builtin.Op) bool { return functions[op] != nil }

// Apply runs s on arguments whose sizes it accepts, and reports whether it
// succeeded. Even a failure gives results of the right sizes.
func Apply(s *ir.Stmt, in [][]byte) ([][]byte, bool) { return functions[s.Op](s, in) }

// Misfit returns the first argument whose size s does not accept, or -1.
func Misfit(s *ir.Stmt, in [][]byte) int {
	for i, value := range in {
		if !s.Accepts(i).Has(len(value)) {
			return i
		}
	}
	return -1
}

func nothing(*ir.Stmt, [][]byte) ([][]byte, bool)     { return nil, true }
func literal(s *ir.Stmt, _ [][]byte) ([][]byte, bool) { return one(s.Bytes) }
func counter(n uint64) []byte                         { return binary.LittleEndian.AppendUint64(nil, n) }

func split(s *ir.Stmt, in [][]byte) ([][]byte, bool) {
	front, back, least := s.Cut()
	var pieces [][]byte
	rest := in[0]
	for _, n := range slices.Concat(front, []int{len(rest) - least}, back) {
		pieces = append(pieces, slices.Clone(rest[:n]))
		rest = rest[n:]
	}
	return pieces, true
}

func prefixed(s *ir.Stmt, in [][]byte) ([][]byte, bool) {
	return one(slices.Concat(builtin.Length(len(in[0]), s.Ints[0]), in[0]))
}

func splitPrefixed(s *ir.Stmt, in [][]byte) ([][]byte, bool) {
	width := s.Ints[0]
	n := builtin.ReadLength(in[0][:width])
	rest := slices.Clone(in[0][width:])
	if n > len(rest) {
		return [][]byte{rest, rest[len(rest):]}, false
	}
	return [][]byte{rest[:n:n], rest[n:]}, true
}

func reverse(_ *ir.Stmt, in [][]byte) ([][]byte, bool) {
	value := slices.Clone(in[0])
	slices.Reverse(value)
	return one(value)
}

// Pad is Pad16MTU.
func Pad(value []byte, mtu int) ([][]byte, bool) {
	padded := make([]byte, builtin.Padded(len(value), mtu))
	copy(padded, value)
	return one(padded)
}

// Timestamp returns t as TAI64N.
func Timestamp(t time.Time) []byte {
	const epoch = 1<<62 + 10 // the label of 1970, when TAI was ten seconds ahead
	stamp := binary.BigEndian.AppendUint64(nil, uint64(epoch+t.Unix()))
	return binary.BigEndian.AppendUint32(stamp, uint32(t.Nanosecond()))
}
