package host

import (
	"slices"

	"autotam/dsl/ir"
)

// A Directory is a Host that knows of parties other than its peer. Without one, an
// address argument stands for the peer, and KeyFor fails.
type Directory interface {
	// AddressArg returns the value of an Arg statement that is an address.
	AddressArg(s *ir.Stmt) Address
	// KeyFor returns the key that the statement s finds under a name, or nil.
	KeyFor(s *ir.Stmt, name []byte) []byte
}

// AddressArgument asks h for the value of an Arg statement that is an address.
func AddressArgument(h Host, s *ir.Stmt) Address {
	if d, ok := h.(Directory); ok {
		return d.AddressArg(s)
	}
	return Address{}
}

// NamedKey asks h for the result of a KeyFor statement. A key of zeros counts as none.
func NamedKey(h Host, s *ir.Stmt, name []byte) (key []byte, ok bool) {
	if d, ok := h.(Directory); ok {
		key = d.KeyFor(s, name)
	}
	return key, len(key) == s.Ints[0] && slices.Max(key) > 0
}
