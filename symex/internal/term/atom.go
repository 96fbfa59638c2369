// Package term holds symbolic byte strings and the facts that a path knows of them.
//
// A Word is a row of segments, and a segment is a stretch of an Atom whose offset
// and length are linear expressions. So concat and split only rearrange segments,
// and no length is ever enumerated.
package term

import (
	"encoding/binary"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
)

// A Kind says what fixes the bytes of an atom.
type Kind uint8

// The kinds.
const (
	Literal Kind = iota // Bytes
	Zeros               // any number of zero bytes
	Number              // eight little-endian bytes: Offset, plus Args[0] if there is one
	Free                // nothing: an input, an argument, random bytes
	Applied             // Op and Args, in a way that cannot be worked out
	Blurred             // nothing: it stands for a value whose structure was forgotten
)

// Traits say where the bytes of an atom come from.
type Traits uint8

// The traits.
const (
	Remote  Traits = 1 << iota // the network has a say in them
	Secret                     // a stranger cannot work them out
	Private                    // they are a private key, or give one away
	Late                       // they rest on random bytes made after the watched encryption
)

// NumberSize is the size of a Number.
const NumberSize = 8

// Unguessable is the number of random or cryptographic bytes that are taken never
// to match other bytes by chance.
const Unguessable = 8

// An Atom is a source of bytes. It is never changed, and is compared by identity.
type Atom struct {
	ID     int
	Kind   Kind
	Traits Traits
	// Op is the builtin that made the atom, and Label tells apart what it makes
	// from the same Args.
	Op     builtin.Op
	Label  string
	Args   []Word
	Offset arith.Expr
	Bytes  []byte
	// Holds lists atoms that went into this one, when its Args have been forgotten.
	Holds []*Atom
}

var zeros = &Atom{Kind: Zeros}

// Constant returns the bytes of a Literal, or of a Number that has one value.
func (a *Atom) Constant() ([]byte, bool) {
	if a.Kind != Number || !a.Offset.Fixed() {
		return a.Bytes, a.Kind == Literal
	}
	value := uint64(a.Offset.Const)
	if len(a.Args) > 0 {
		base, ok := a.Args[0].Constant()
		if !ok {
			return nil, false
		}
		value += binary.LittleEndian.Uint64(base)
	}
	return binary.LittleEndian.AppendUint64(nil, value), true
}

// Parts returns the atoms of which an unguessable stretch went straight into a.
func (a *Atom) Parts() []*Atom {
	parts := slices.Clip(a.Holds)
	for _, s := range slices.Concat(a.Args...) {
		if s.Atom.ID != 0 && s.AtLeast(Unguessable) {
			parts = append(parts, s.Atom)
		}
	}
	return parts
}

// A Pool makes the atoms and variables of one analysis. The zero value is ready.
type Pool struct {
	lastID   int
	interned map[string]*Atom
}

// NewVar returns a new variable.
func (p *Pool) NewVar(least, most int64) arith.Expr {
	p.lastID++
	return arith.Of(&arith.Var{ID: p.lastID, Min: least, Max: most})
}

// Atom returns an atom like a. A Number or an Applied is the same atom whenever it
// is made from the same parts; any other is new.
func (p *Pool) Atom(a Atom) *Atom {
	if a.Kind == Number || a.Kind == Applied {
		w := Writer{}
		w.Define(&a)
		known := p.interned[string(w.Text)]
		if known != nil {
			return known
		}
		if p.interned == nil {
			p.interned = map[string]*Atom{}
		}
		p.interned[string(w.Text)] = &a
	}
	p.lastID++
	a.ID = p.lastID
	return &a
}

// Number returns the word for base + offset. A nil base is zero.
func (p *Pool) Number(base Word, offset arith.Expr, traits Traits) Word {
	a := Atom{Kind: Number, Offset: offset, Traits: traits}
	if base != nil {
		a.Args = []Word{base}
	}
	return Whole(p.Atom(a), arith.Int(NumberSize))
}

// AsNumber writes a word of NumberSize bytes as base + offset, with a nil base for zero.
func AsNumber(w Word) (base Word, offset arith.Expr) {
	const largest = 1 << 62 // leaves room for the sums of package arith
	s := w[0]
	if len(w) == 1 && s.Atom.Kind == Number && !s.Reversed {
		if len(s.Atom.Args) > 0 {
			base = s.Atom.Args[0]
		}
		return base, s.Atom.Offset
	}
	if b, ok := w.Constant(); ok && binary.LittleEndian.Uint64(b) <= largest {
		return nil, arith.Int(int64(binary.LittleEndian.Uint64(b)))
	}
	return w, arith.Expr{}
}
