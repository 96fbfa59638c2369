// Package term holds symbolic byte strings and the facts that a path knows of them.
//
// An Atom is one source of bytes: a datagram, a constant, a hash. A Segment is a
// slice of an atom, and a Word is a list of segments. After
//
//	_, body = split(m, 4)
//	reply = concat('ok', body)
//
// reply is the word ['ok'[0:2], m[4:n]], where the variable n is the length of m.
// Offsets and lengths are linear expressions, so no length is ever enumerated.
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

// NumberSize is the size of a Number.
const NumberSize = 8

// An Atom is a source of bytes. It is never changed, and is compared by identity.
type Atom struct {
	ID     int
	Kind   Kind
	Traits Traits
	// Private holds the bytes that are a private key, or give one away.
	Private []Span
	// Op is the builtin that made the atom, and Result says which of its results
	// it is. Label tells apart the calls that differ in more than their Args.
	Op     builtin.Op
	Result int
	Label  string
	// Args holds the operands. For a datagram, it holds one word: the role's own
	// public keys that the sender may have seen.
	Args   []Word
	Offset arith.Expr
	Bytes  []byte
	// Holds lists atoms that went into this one, when its Args have been forgotten.
	Holds []*Atom
}

var zeros = &Atom{Kind: Zeros}

// Declared returns the traits that the builtin table gives to the result that a is.
func (a *Atom) Declared() builtin.Traits { return a.Op.Spec().Result(a.Result).Traits }

// Scheme returns the kind of cryptography that made a, if any.
func (a *Atom) Scheme() builtin.Scheme { return a.Op.Spec().Scheme }

// Operands returns those of Args that have one of the uses, joined. It returns
// nil if they have been forgotten.
func (a *Atom) Operands(uses builtin.Use) Word { return Operands(a.Op.Spec(), a.Args, uses) }

// Operands returns those arguments of a builtin that have one of the uses, joined.
func Operands(spec *builtin.Spec, args []Word, uses builtin.Use) Word {
	var joined Word
	for i, arg := range args {
		if spec.Operand(i).Use.Is(uses) {
			joined = append(joined, arg...)
		}
	}
	return joined
}

// KeepsArgs reports whether the Args of a say what a is, and not how it was computed:
// the start of a counter, or what the sender of a datagram may have seen.
func (a *Atom) KeepsArgs() bool {
	return a.Kind == Number || a.Declared().Origin == builtin.FromNetwork
}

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

// Parts returns the atoms of which an unguessable number of bytes went straight into a.
func (a *Atom) Parts() []*Atom {
	if a.Declared().Origin == builtin.FromNetwork {
		return nil
	}
	parts := slices.Clip(a.Holds)
	for _, s := range slices.Concat(a.Args...) {
		if s.Atom.ID != 0 && s.Unguessable() {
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

// NewRigidVar returns a new variable that means the same in every state.
func (p *Pool) NewRigidVar(least, most int64) arith.Expr {
	e := p.NewVar(least, most)
	e.Terms[0].Var.Rigid = true
	return e
}

// Atom returns an atom like a. A Number or an Applied is the same atom whenever it
// is made from the same parts. An atom of any other kind is new.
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
		a.Private = base.PrivateIfAny()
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
