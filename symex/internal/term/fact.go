package term

import (
	"bytes"
	"encoding/binary"
	"slices"

	"autotam/symex/internal/arith"
)

// A Claim is the form of a fact.
type Claim uint8

// The claims.
const (
	Linear  Claim = iota // Clause holds
	Equal                // A and B have the same length and bytes
	Unequal              // they do not
)

// A Fact is something that holds on a path. It is never changed.
type Fact struct {
	Claim  Claim
	Clause arith.Clause
	A, B   Word
	// Symbols holds the IDs of the variables and atoms that the fact constrains.
	// Facts that share none are independent.
	Symbols []int
}

// OneOf returns the fact that at least one of the constraints holds.
func OneOf(constraints ...arith.Constraint) *Fact {
	f := &Fact{Clause: constraints}
	for _, c := range constraints {
		f.noteExpr(c.Expr)
	}
	return f
}

// Compare returns the fact that a and b are Equal, or Unequal. Unlike Equate, it simplifies nothing.
func Compare(claim Claim, a, b Word) *Fact {
	f := &Fact{Claim: claim, A: a, B: b}
	f.noteWord(a)
	f.noteWord(b)
	return f
}

func (f *Fact) noteExpr(e arith.Expr) {
	for _, t := range e.Terms {
		f.Symbols = append(f.Symbols, t.Var.ID)
	}
}

func (f *Fact) noteWord(w Word) {
	for _, s := range w {
		f.noteExpr(s.Off)
		f.noteExpr(s.Len)
		a := s.Atom
		if a.Kind == Number {
			f.noteExpr(a.Offset)
			f.noteWord(slices.Concat(a.Args...))
		} else if a.ID != 0 {
			f.Symbols = append(f.Symbols, a.ID)
		}
	}
}

// Equate returns the facts that make a and b equal, and the fact that makes them
// differ. Where arithmetic can say the same, they are linear.
func Equate(a, b Word) (equal []*Fact, unequal *Fact) {
	if c, ok := arithmetic(a, b); ok {
		return []*Fact{OneOf(c)}, OneOf(c.Not())
	}
	a, b = uncount(a, b)
	b, a = uncount(b, a)
	return []*Fact{OneOf(arith.Equal(a.Len(), b.Len())), Compare(Equal, a, b)}, Compare(Unequal, a, b)
}

// uncount turns base + n = constant into base = constant - n, which needs no carries.
func uncount(a, b Word) (Word, Word) {
	if len(a) != 1 || a[0].Atom.Kind != Number || !a.Len().Is(NumberSize) {
		return a, b
	}
	base, offset := AsNumber(a)
	value, constant := b.Constant()
	if base == nil || !offset.Fixed() || !constant || len(value) != NumberSize {
		return a, b
	}
	return base, Bytes(binary.LittleEndian.AppendUint64(nil, binary.LittleEndian.Uint64(value)-uint64(offset.Const)))
}

// arithmetic returns a constraint that holds exactly if a and b are equal.
func arithmetic(a, b Word) (arith.Constraint, bool) {
	always := arith.Constraint{}
	never := arith.Constraint{}.Not()
	lengths := arith.Equal(a.Len(), b.Len())
	if holds, decided := lengths.Evident(); decided && !holds || len(a) == 0 || len(b) == 0 {
		return lengths, true
	}
	x, knownA := a.Constant()
	y, knownB := b.Constant()
	switch {
	case a.Same(b) || knownA && knownB && bytes.Equal(x, y):
		return always, true
	case knownA && knownB:
		return never, true
	case !a.Len().Is(NumberSize) || !b.Len().Is(NumberSize):
		return never, false
	case a[0].Reversed || b[0].Reversed:
		a = a.Reverse()
		b = b.Reverse()
	}
	baseA, offsetA := AsNumber(a)
	baseB, offsetB := AsNumber(b)
	return arith.Equal(offsetA, offsetB), baseA.Same(baseB)
}
