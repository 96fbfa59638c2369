package flow

// Which bytes of each result are a private key. In
//
//	seed = GenSecret(44)
//	key, nonce = split(seed, 32)
//
// a use of key as a key is followed backwards, to bytes 0 to 31 of seed. From there
// the bytes are followed forwards, to each Load that may give them.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/term"
)

// KeyBytes returns the bytes of a result that are used as a key. They are private if the result is secret.
func (f *Flow) KeyBytes(d ir.Def) []term.Span { return term.Merge(f.keyBytes[d]) }

// HeldKeyBytes returns the bytes of a result that may be copies of a private key.
func (f *Flow) HeldKeyBytes(d ir.Def) []term.Span { return term.Merge(f.heldBytes[d]) }

func (f *Flow) findKeyBytes() {
	f.keyBytes = spanMap{}
	for _, key := range f.operands(SecretKeys) {
		f.markKey(key, term.Everything)
	}
	f.unmarkBranching()
	for _, d := range f.defs {
		origin := traits(d).Origin
		if origin == builtin.OwnKey || origin == builtin.SharedKey {
			f.keyBytes.add(d, term.Everything)
		}
	}
}

// markKey notes that some bytes of v are used as a key, and so are those that they were copied from.
func (f *Flow) markKey(v ir.Value, span term.Span) {
	for _, d := range v.Defs {
		added, isNew := f.keyBytes.add(d, span)
		if !isNew {
			continue
		}
		whole := added == term.Span{To: sizeOf(d).Max}
		for _, m := range f.moves(d) {
			switch {
			case m.exact:
				f.markKey(m.input, m.backward(added))
			case whole && m.complete:
				f.markKey(m.input, term.Everything)
			}
		}
	}
}

func (f *Flow) findHeldBytes() {
	f.heldBytes = spanMap{}
	for grew := true; grew; {
		grew = false
		for _, d := range f.defs {
			for _, span := range f.heldBy(d) {
				_, isNew := f.heldBytes.add(d, span)
				grew = grew || isNew
			}
		}
	}
}

// heldBy returns the private bytes of a result, given those that are known of its inputs.
func (f *Flow) heldBy(d ir.Def) []term.Span {
	var held []term.Span
	if traits(d).Origin != builtin.Rearranged && f.IsSecret(d) {
		held = slices.Clone(f.keyBytes[d])
	}
	for _, m := range f.moves(d) {
		for _, source := range m.input.Defs {
			for _, span := range f.heldBytes[source] {
				held = append(held, m.forward(span))
			}
		}
	}
	return held
}

// A move copies bytes of an input to a result.
type move struct {
	input    ir.Value
	from, to term.Span // the bytes of the input, and their place in the result
	reversed bool
	// exact means that from and to hold for every size of the inputs. Otherwise
	// the bytes only lie somewhere within them.
	exact bool
	// complete means that every byte of the input is copied.
	complete bool
}

// forward returns the place in the result of some bytes of the input.
func (m move) forward(span term.Span) term.Span {
	span = span.Within(m.from)
	switch {
	case span.Empty():
		return span
	case !m.exact:
		return m.to
	case m.reversed:
		return span.Mirror(m.from.To)
	}
	return span.Shift(m.to.From - m.from.From)
}

// backward returns the place in the input of some bytes of the result.
func (m move) backward(span term.Span) term.Span {
	inverse := m
	inverse.from = m.to
	inverse.to = m.from
	return inverse.forward(span)
}

// moves returns how a result is put together from its inputs, if it only copies them.
func (f *Flow) moves(d ir.Def) []move {
	switch d.Stmt.Op {
	case builtin.Concat:
		return concatMoves(d.Stmt)
	case builtin.Split:
		return []move{splitMove(d)}
	default:
	}
	var moves []move
	for _, in := range f.copiedInputs(d) {
		all := term.Span{To: in.Size.Max}
		m := move{input: in, from: all, to: all, exact: true, complete: true}
		switch d.Stmt.Op {
		case builtin.Reverse:
			m.reversed = true
			m.exact = in.Size.Fixed()
		case builtin.Increment:
			m.exact = false // a carry can reach any byte
		case builtin.Prefixed:
			m.to = all.Shift(d.Stmt.Ints[0])
		case builtin.Skip:
			m.from.From = d.Stmt.Sizes(0).Min
			m.exact = d.Stmt.Sizes(0).Fixed()
			m.complete = false
		case builtin.SplitPrefixed:
			m.from.From = d.Stmt.Ints[0]
			m.exact = d.Result == 0
			m.complete = false
		default:
		}
		moves = append(moves, m)
	}
	return moves
}

func concatMoves(s *ir.Stmt) []move {
	var moves []move
	var start builtin.Size
	for _, in := range s.In {
		end := start.Plus(in.Size)
		moves = append(moves, move{
			input:    in,
			from:     term.Span{To: in.Size.Max},
			to:       term.Span{From: start.Min, To: end.Max},
			exact:    start.Fixed() && in.Size.Fixed(),
			complete: true,
		})
		start = end
	}
	return moves
}

func splitMove(d ir.Def) move {
	whole := d.Stmt.In[0]
	front, back, least := d.Stmt.Cut()
	// The rest lies between the pieces at the front and those at the back.
	rest := builtin.Size{Min: max(whole.Size.Min-least, 0), Max: max(whole.Size.Max-least, 0)}
	sizes := slices.Concat(exactSizes(front), []builtin.Size{rest}, exactSizes(back))
	var start builtin.Size
	for _, size := range sizes[:d.Result] {
		start = start.Plus(size)
	}
	size := sizes[d.Result]
	return move{
		input: whole,
		from:  term.Span{From: start.Min, To: start.Max + size.Max},
		to:    term.Span{To: size.Max},
		exact: start.Fixed() && (size.Fixed() || len(back) == 0),
	}
}

func exactSizes(lengths []int) []builtin.Size {
	sizes := make([]builtin.Size, len(lengths))
	for i, n := range lengths {
		sizes[i] = builtin.Exactly(n)
	}
	return sizes
}
