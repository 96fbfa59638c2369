package term

import (
	"encoding/binary"

	"autotam/symex/internal/arith"
)

// A Writer serialises terms, to make map keys of them. No two different sequences of
// calls give the same Text. The zero value names atoms and variables by their IDs.
type Writer struct {
	Text []byte
	// Atom and Expr, if set, write those in another way. Atom is not called for a
	// Literal or for Zeros.
	Atom func(*Atom)
	Expr func(arith.Expr)
}

// Int writes numbers.
func (w *Writer) Int(numbers ...int) {
	for _, n := range numbers {
		w.Text = binary.AppendVarint(w.Text, int64(n))
	}
}

// Bool writes a flag.
func (w *Writer) Bool(b bool) {
	if b {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Sum writes e, calling name for each variable.
func (w *Writer) Sum(e arith.Expr, name func(*arith.Var)) {
	w.Text = binary.AppendVarint(w.Text, e.Const)
	w.Int(len(e.Terms))
	for _, t := range e.Terms {
		w.Text = binary.AppendVarint(w.Text, t.Coef)
		name(t.Var)
	}
}

// Number writes an expression.
func (w *Writer) Number(e arith.Expr) {
	if w.Expr != nil {
		w.Expr(e)
		return
	}
	w.Sum(e, func(v *arith.Var) { w.Int(v.ID) })
}

// Word writes a word.
func (w *Writer) Word(word Word) {
	w.Int(len(word))
	for _, s := range word {
		w.Name(s.Atom)
		w.Bool(s.Reversed)
		w.Number(s.Off)
		w.Number(s.Len)
	}
}

// Name writes a reference to an atom.
func (w *Writer) Name(a *Atom) {
	w.Int(int(a.Kind))
	switch {
	case a.Kind == Literal || a.Kind == Zeros:
		w.Int(len(a.Bytes))
		w.Text = append(w.Text, a.Bytes...)
	case w.Atom != nil:
		w.Atom(a)
	default:
		w.Int(a.ID)
	}
}

// Head writes what an atom is, but not what it is made of.
func (w *Writer) Head(a *Atom) {
	w.Int(int(a.Kind), int(a.Op), a.Result, int(a.Traits), len(a.Private), len(a.Label))
	for _, span := range a.Private {
		w.Int(span.From, span.To)
	}
	w.Text = append(w.Text, a.Label...)
}

// Define writes all that there is to an atom but its identity.
func (w *Writer) Define(a *Atom) {
	w.Head(a)
	w.Number(a.Offset)
	w.Int(len(a.Args), len(a.Holds))
	for _, arg := range a.Args {
		w.Word(arg)
	}
	for _, held := range a.Holds {
		w.Name(held)
	}
}

// Fact writes a fact.
func (w *Writer) Fact(f *Fact) {
	w.Int(int(f.Claim), len(f.Clause))
	for _, c := range f.Clause {
		w.Int(int(c.Is))
		w.Number(c.Expr)
	}
	w.Word(f.A)
	w.Word(f.B)
}
