package term

import (
	"bytes"
	"slices"

	"autotam/symex/internal/arith"
)

// A Segment is the Len bytes of an atom that start at Off, perhaps read backwards.
type Segment struct {
	Atom     *Atom
	Off, Len arith.Expr
	Reversed bool
}

// A Word is a symbolic byte string. It is never changed.
type Word []Segment

// Whole returns the first n bytes of a.
func Whole(a *Atom, n arith.Expr) Word { return Join(Word{{Atom: a, Len: n}}) }

// Bytes returns the word that is b.
func Bytes(b []byte) Word { return Whole(&Atom{Kind: Literal, Bytes: b}, arith.Int(len(b))) }

// ZeroBytes returns n zero bytes.
func ZeroBytes(n arith.Expr) Word { return Whole(zeros, n) }

// Cut returns the first n bytes of s, and the rest.
func (s Segment) Cut(n arith.Expr) (head, tail Segment) {
	head = s
	tail = s
	head.Len = n
	tail.Len = s.Len.Minus(n)
	if s.Reversed {
		head.Off = s.Off.Plus(tail.Len)
	} else {
		tail.Off = s.Off.Plus(n)
	}
	return head, tail
}

// End returns the position in its atom that follows s.
func (s Segment) End() arith.Expr { return s.Off.Plus(s.Len) }

// SameBytes reports whether s and t are written as the same bytes of one atom, in either order.
func (s Segment) SameBytes(t Segment) bool {
	return s.Atom == t.Atom && s.Off.Same(t.Off) && s.Len.Same(t.Len)
}

// Overlap returns the facts under which s and t share a position, whatever their atoms are.
func (s Segment) Overlap(t Segment) []*Fact {
	var facts []*Fact
	for _, start := range []arith.Expr{s.Off, t.Off} {
		facts = append(facts, OneOf(arith.Below(start, s.End())), OneOf(arith.Below(start, t.End())))
	}
	return facts
}

// Constant returns the bytes of s, if they are always the same.
func (s Segment) Constant() ([]byte, bool) {
	if s.Atom.Kind == Zeros && s.Len.Fixed() {
		return make([]byte, s.Len.Const), true
	}
	b, ok := s.Atom.Constant()
	if !ok || !s.Off.Fixed() || !s.Len.Fixed() {
		return nil, false
	}
	b = b[s.Off.Const:][:s.Len.Const]
	if s.Reversed {
		b = slices.Clone(b)
		slices.Reverse(b)
	}
	return b, true
}

// literal is Constant, but leaves a Number as it is: a loop may yet count with it.
func (s Segment) literal() ([]byte, bool) {
	if s.Atom.Kind == Number {
		return nil, false
	}
	return s.Constant()
}

// Join concatenates words. It drops empty segments and merges neighbours, so that
// equal words are mostly written alike.
func Join(words ...Word) Word {
	total := 0
	for _, w := range words {
		total += len(w)
	}
	joined := make(Word, 0, total)
	for _, w := range words {
		for _, s := range w {
			if !s.Len.Is(0) {
				joined = joined.extend(s)
			}
		}
	}
	return joined
}

func (w Word) extend(s Segment) Word {
	if b, ok := s.literal(); ok {
		if len(w) > 0 {
			if before, ok := w[len(w)-1].literal(); ok {
				w = w[:len(w)-1]
				b = slices.Concat(before, b)
			}
		}
		return append(w, Segment{Atom: &Atom{Kind: Literal, Bytes: b}, Len: arith.Int(len(b))})
	}
	if len(w) == 0 || w[len(w)-1].Atom != s.Atom || w[len(w)-1].Reversed != s.Reversed {
		return append(w, s)
	}
	last := &w[len(w)-1]
	low := *last
	high := s
	if s.Reversed {
		low, high = high, low
	}
	if !low.End().Same(high.Off) {
		return append(w, s)
	}
	last.Off = low.Off
	last.Len = low.Len.Plus(high.Len)
	return w
}

// Len returns the length of w.
func (w Word) Len() arith.Expr {
	// Halving keeps the sum of many variables from taking quadratic time.
	switch len(w) {
	case 0:
		return arith.Expr{}
	case 1:
		return w[0].Len
	}
	return w[:len(w)/2].Len().Plus(w[len(w)/2:].Len())
}

// Reverse returns w backwards.
func (w Word) Reverse() Word {
	reversed := slices.Clone(w)
	slices.Reverse(reversed)
	for i := range reversed {
		reversed[i].Reversed = !reversed[i].Reversed
	}
	return Join(reversed)
}

// Constant returns the bytes of w, if they are always the same.
func (w Word) Constant() ([]byte, bool) {
	all := []byte{}
	for _, s := range w {
		b, ok := s.Constant()
		if !ok {
			return nil, false
		}
		all = append(all, b...)
	}
	return all, true
}

// Same reports whether w and v are written alike.
func (w Word) Same(v Word) bool {
	return slices.EqualFunc(w, v, func(s, t Segment) bool {
		alike := s.Atom == t.Atom || s.Atom.Kind == Literal && t.Atom.Kind == Literal && bytes.Equal(s.Atom.Bytes, t.Atom.Bytes)
		return alike && s.Reversed == t.Reversed && s.Off.Same(t.Off) && s.Len.Same(t.Len)
	})
}
