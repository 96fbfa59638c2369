package term

// What a word inherits from its atoms.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
)

// Traits say where the bytes of an atom come from.
type Traits uint8

// The traits.
const (
	Remote  Traits = 1 << iota // the network has a say in them
	Secret                     // a stranger cannot work them out, though a few can be guessed
	Weak                       // they are computed from a secret that is short enough to guess
	Steered                    // whoever chose the atom's operands could make them any bytes
	Fresh                      // they depend on random bytes that this instance made
	Late                       // it made those after the watched encryption
)

// Traits returns the traits that any part of w has. A short part is neither Fresh
// nor Late, since it may repeat by chance.
func (w Word) Traits() Traits {
	var all Traits
	for _, s := range w {
		if s.Unguessable() {
			all |= s.Atom.Traits
		} else {
			all |= s.Atom.Traits &^ (Fresh | Late)
		}
	}
	return all
}

// Has reports whether any part of w has the trait.
func (w Word) Has(trait Traits) bool { return w.Traits()&trait != 0 }

// Unguessable reports whether s is always too long to be guessed, or to match other bytes by chance.
func (s Segment) Unguessable() bool {
	shortest, _ := s.Len.Bounds()
	return shortest >= builtin.ShortestSecret
}

// SecretBytes returns how many bytes of w are Secret. A byte that w repeats counts once.
func (w Word) SecretBytes() arith.Expr {
	var variable Word
	fixed := map[*Atom][]Span{}
	for _, s := range w {
		if s.Atom.Traits&Secret == 0 {
			continue
		}
		span, exact := s.Span()
		switch {
		case exact:
			fixed[s.Atom] = append(fixed[s.Atom], span)
		case !slices.ContainsFunc(variable, s.SameBytes):
			variable = append(variable, s)
		}
	}
	sum := variable.Len()
	for _, spans := range fixed {
		sum = sum.Add(int64(Count(spans)))
	}
	return sum
}

// Private returns the positions in w that may hold bytes of a private key.
func (w Word) Private() []Span {
	var private []Span
	for i, s := range w {
		if len(s.Atom.Private) == 0 {
			continue
		}
		place := Segment{Off: w[:i].Len(), Len: s.Len}
		inWord, placed := place.Span()
		inAtom, exact := s.Span()
		for _, span := range s.Atom.Private {
			span = span.Within(inAtom).Shift(-inAtom.From)
			switch {
			case span.Empty():
			case !placed || !exact:
				private = append(private, inWord)
			case s.Reversed:
				private = append(private, span.Mirror(inAtom.To-inAtom.From).Shift(inWord.From))
			default:
				private = append(private, span.Shift(inWord.From))
			}
		}
	}
	return Merge(private)
}

// PrivateIfAny returns Everything if w may hold a byte of a private key, and else
// nothing. It gives the private bytes of a value in which each byte depends on all of w.
func (w Word) PrivateIfAny() []Span {
	if len(w.Private()) == 0 {
		return nil
	}
	return []Span{Everything}
}
