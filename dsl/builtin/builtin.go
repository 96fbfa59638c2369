// Package builtin declares every statement of the language, once. The checker
// reads signatures from here, the analyses read traits, and each interpreter gives
// every Op a meaning.
package builtin

import (
	"slices"
	"strings"
)

// An Op identifies a builtin.
type Op uint8

// A Kind says what an argument or a result is.
type Kind uint8

// The first three kinds are values. The others are written in the statement.
const (
	Bytes    Kind = iota
	Socket        // opaque
	Address       // opaque
	AnyValue      // a parameter that takes each of the above
	Integer       // a size, an offset or a number of seconds
	Number        // the digits of a constant, of any length
	Text
	StateName
	Digits // a string of hex digits
	// The role's parameters may decide these.
	Amount   // an integer
	Interval // an integer, or a range of them
	Pattern  // the template of a datagram
)

// A Class says how a builtin acts, and so where it may stand.
type Class uint8

// The classes.
const (
	Pure     Class = iota // results follow from the arguments; anywhere
	Fresh                 // results come from the host or from chance; anywhere
	Test                  // exists to fail; not in Output
	Argument              // a value from the caller; in Input
	Receive               // waits; in Input
	Emit                  // acts when its Output has completed; in Output
	Return                // in Output or Input
	Effect                // acts when its part has completed; anywhere
)

// A Param describes an argument or a result.
type Param struct {
	Name string
	Kind Kind
	// Size is the sizes that a Bytes argument may have; any other fails the
	// statement. For an Integer or an Amount it is the allowed range, and so for an
	// Interval unless it is zero.
	Size Size
	Traits
}

// A Spec declares one builtin.
type Spec struct {
	Op      Op
	Name    string
	Aliases []string
	Class   Class
	Params  []Param
	Results []Param
	// Variadic means that the last parameter may be repeated. Each repeat gives
	// Split one more result.
	Variadic bool
	// MayFail means that it can fail even when every size fits.
	MayFail bool
	// Crypto means that its results or its outcome are cryptographic.
	Crypto bool
	// Costly marks public-key work, which a host keeps away from its data path.
	Costly bool
	Core   bool // false for an extension
	Doc    string

	// Scheme is the kind of cryptography, if Crypto is set.
	Scheme Scheme
	// Partner is the builtin that this one goes with. Copy means none.
	//
	//	of                          it is
	//	a decryption                the encryption
	//	an encryption               the one from whose key stream it takes a subkey
	//	a verification              the signing
	//	a signing                   the hash that expands its private key
	//	an HMAC                     the hash within it
	//	a key generation            the key agreement, encapsulation or signing that it makes keys for
	//	a key agreement or a KEM    the key generation
	//	a long-term key             the key generation or signing that takes the private half
	Partner Op
	// Block is the block size of a BlockKey.
	Block int
	// Extensible marks a hash whose result is its whole inner state. Whoever has the
	// hash of a message can work out that of the message, its padding, and any more bytes.
	Extensible bool
	// ShowsNonce marks a cipher that puts its nonce through a permutation. Whoever has
	// the key can read the nonce off a tag, and can steer both results by the nonce.
	ShowsNonce bool
}

// Spec returns the declaration of op.
func (op Op) Spec() *Spec { return &table[op] }

func (op Op) String() string { return table[op].Name }

// All returns every builtin, in the order of their Ops.
func All() []*Spec {
	all := make([]*Spec, len(table))
	for i := range table {
		all[i] = &table[i]
	}
	return all
}

// Names returns every spelling that a role may call.
func Names() []string {
	var names []string
	for _, s := range forms {
		names = append(names, s.Name)
	}
	for _, s := range All() {
		if s.Op != Copy {
			names = append(append(names, s.Name), s.Aliases...)
		}
	}
	return names
}

// Lookup finds a builtin by any of its spellings.
func Lookup(name string) (*Spec, bool) {
	if i := slices.IndexFunc(forms, func(s *Spec) bool { return s.Name == name }); i >= 0 {
		return forms[i], true
	}
	for i := range table {
		if s := &table[i]; s.Name == name || slices.Contains(s.Aliases, name) {
			return s, true
		}
	}
	return nil, false
}

// Param returns the parameter that takes argument i.
func (s *Spec) Param(i int) Param { return s.Params[min(i, len(s.Params)-1)] }

// Operand returns the parameter that takes the ith argument that is a value.
func (s *Spec) Operand(i int) Param {
	var last Param
	for _, p := range s.Params {
		if p.Kind <= AnyValue {
			last = p
			if i == 0 {
				break
			}
			i--
		}
	}
	return last
}

// Signature shows a call, such as "b, c = split(a, N, …)".
func (s *Spec) Signature() string {
	list := func(params []Param) string {
		names := make([]string, len(params))
		for i, p := range params {
			names[i] = p.Name
		}
		return strings.Join(names, ", ")
	}
	call := s.Name + "(" + list(s.Params)
	if s.Variadic {
		call += ", …"
	}
	if len(s.Results) == 0 {
		return call + ")"
	}
	return list(s.Results) + " = " + call + ")"
}
