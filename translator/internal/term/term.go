// Package term holds the symbolic values of the model.
//
// Unlike Tamarin's, these terms know their size in bytes, which is how a split
// finds its pieces. They are interned and kept in a normal form, so that equal
// terms are equal pointers: a tuple is flat, holds nothing empty, and joins
// neighbouring constants.
package term

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
)

// A Kind is the form of a term.
type Kind uint8

// The kinds. The first three are variables, of Tamarin's three sorts.
const (
	Message Kind = iota // any term
	Fresh               // a random value
	Public              // a value that everyone knows
	Constant
	Tuple
	Apply
)

// A Class says what a variable stands for.
type Class uint8

// The classes.
const (
	Other     Class = iota
	DHKey           // a long-term X25519 private key
	Seed            // a long-term Ed25519 private key
	KEMSeed         // a long-term ML-KEM private key
	SharedKey       // a pre-shared key
	Derived         // a whole digest, which a state carries
	Random          // made by GenSecret or by an encapsulation
)

// A Term is a symbolic value. It never changes.
type Term struct {
	Kind Kind
	Size builtin.Size

	// Of a variable:
	Name  string // a suggestion; two variables may share one
	Class Class
	Known bool // the attacker knew it before the rule

	Symbol         // of an Apply
	Args   []*Term // of an Apply or a Tuple
	// Bytes is the value of a Constant, and of any other term that has no variable.
	Bytes []byte

	id uint32
}

// IsVariable reports whether t is a variable.
func (t *Term) IsVariable() bool { return t.Kind <= Public }

// Is reports whether t applies one of fs.
func (t *Term) Is(fs ...Func) bool { return t.Kind == Apply && slices.Contains(fs, t.Func) }

// IsLike reports whether t and other apply the same symbol.
func (t *Term) IsLike(other *Term) bool {
	return t.Kind == Apply && other.Kind == Apply && t.Symbol == other.Symbol
}

// IsSteerable reports whether whoever has the key within t can make t any bytes.
func (t *Term) IsSteerable() bool { return t.Is(Cipher, Tag) && t.Declaration().Steerable }

// IsShort reports whether t has so few bytes that it can be guessed.
func (t *Term) IsShort() bool { return t.Size.Max < builtin.ShortestSecret }

// IsMarked reports whether t is Padded or Reversed.
func (t *Term) IsMarked() bool { return t.Is(Padded, Reversed) }

// Unmarked returns t without the marks around it.
func (t *Term) Unmarked() *Term {
	for t.IsMarked() {
		t = t.Args[0]
	}
	return t
}

// IsBasePoint reports whether t is X25519's generator.
func (t *Term) IsBasePoint() bool { return t.Kind == Constant && bytes.Equal(t.Bytes, basePoint[:]) }

// IsZeros reports whether t is a constant of zero bytes only.
func (t *Term) IsZeros() bool {
	return t.Kind == Constant && bytes.Count(t.Bytes, []byte{0}) == len(t.Bytes)
}

// IsPublicKey reports whether t is the public half of its last argument.
func (t *Term) IsPublicKey() bool { return t.Is(SignKey) || t.Is(Exp) && t.Args[0].IsBasePoint() }

// PrivateHalf returns the random value whose public key t is, or nil.
func (t *Term) PrivateHalf() *Term {
	if t.IsPublicKey() && t.LastArg().Kind == Fresh {
		return t.LastArg()
	}
	return nil
}

// LastArg returns the last of t's arguments.
func (t *Term) LastArg() *Term { return t.Args[len(t.Args)-1] }

// Holds reports whether part is t or occurs in it.
func (t *Term) Holds(part *Term) bool { return slices.Contains(Subterms(t), part) }

// Parts returns the terms that t joins.
func (t *Term) Parts() []*Term {
	switch {
	case t.Kind == Tuple:
		return t.Args
	case t.Size.Max == 0:
		return nil
	}
	return []*Term{t}
}

// Leaves returns the parts of t, with those of its content in the place of each Prefixed one.
func (t *Term) Leaves() []*Term {
	var leaves []*Term
	for _, part := range t.Parts() {
		if part.Is(Prefixed) {
			leaves = append(leaves, part.Args[0].Leaves()...)
		} else {
			leaves = append(leaves, part)
		}
	}
	return leaves
}

// IsJoined reports whether t is put together from pieces, and is no constant.
func (t *Term) IsJoined() bool { return (t.Kind == Tuple || t.Is(Prefixed)) && t.Bytes == nil }

// IsDerived reports whether t is a digest, of which nobody can tell or choose one part by another.
func (t *Term) IsDerived() bool { return t.Is(Digest, KEMShared) || t.Class == Derived }

// Whole returns the value that t is a Slice of, or else t, and where t lies in that.
func (t *Term) Whole() (whole *Term, from, to int) {
	if t.Is(Slice) {
		return t.Args[0], t.Offset, t.Offset + t.Width
	}
	return t, 0, t.Size.Max
}

// SizeAt returns how many bytes at the start of value t takes, if it is Prefixed and they say so.
func (t *Term) SizeAt(value []byte) (size int, ok bool) {
	if !t.Is(Prefixed) || len(value) < t.Width {
		return 0, false
	}
	return t.Width + builtin.ReadLength(value[:t.Width]), true
}

// Subterms returns each term within roots once, arguments before what uses them.
func Subterms(roots ...*Term) []*Term {
	var all []*Term
	seen := map[*Term]bool{}
	var visit func(*Term)
	visit = func(t *Term) {
		if t == nil || seen[t] {
			return
		}
		seen[t] = true
		for _, arg := range t.Args {
			visit(arg)
		}
		all = append(all, t)
	}
	for _, t := range roots {
		visit(t)
	}
	return all
}

// SizeOf returns the sizes of parts when joined.
func SizeOf(parts []*Term) builtin.Size {
	var size builtin.Size
	for _, p := range parts {
		size = size.Plus(p.Size)
	}
	return size
}

var basePoint = [32]byte{9}

// Map returns f of each of terms.
func Map(terms []*Term, f func(*Term) *Term) []*Term {
	mapped := make([]*Term, len(terms))
	for i, t := range terms {
		mapped[i] = f(t)
	}
	return mapped
}
