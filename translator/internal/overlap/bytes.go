package overlap

// Values are compared piece by piece, from each end for as long as sizes are known.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// A segment is a piece of a value, or what is left of one.
type segment struct {
	Ref
	size builtin.Size
}

func (s segment) isWhole() bool { return s.size == s.Size }

func segments(r Ref) []segment {
	var all []segment
	for _, part := range r.Parts() {
		all = append(all, segment{Ref{part, r.Side}, part.Size})
	}
	return all
}

// values reports whether two values may be the same bytes.
func (m *Meeting) values(a, b Ref) bool {
	return !a.Size.Meet(b.Size).Empty() && m.rows(segments(a), segments(b))
}

func (m *Meeting) rows(as, bs []segment) bool {
	for _, atBack := range []bool{false, true} {
		var ok bool
		as, bs, ok = m.fromEnd(as, bs, atBack)
		if !ok {
			return false
		}
	}
	switch {
	case len(as) == 1 && len(bs) == 1 && as[0].isWhole() && bs[0].isWhole():
		return m.pieces(as[0].Ref, bs[0].Ref)
	case m.absorbs(as, bs):
		return m.pieces(as[0].Ref, m.join(bs))
	case m.absorbs(bs, as):
		return m.pieces(m.join(as), bs[0].Ref)
	case len(as) > 0 && len(bs) > 0:
		for _, s := range slices.Concat(as, bs) {
			m.noteSteered(s.Ref)
		}
	}
	return true
}

// absorbs reports whether one is a variable that can stand for all of many.
func (m *Meeting) absorbs(one, many []segment) bool {
	return len(one) == 1 && one[0].isWhole() && one[0].Unmarked().Kind == term.Message && len(many) > 0 &&
		!slices.ContainsFunc(many, func(s segment) bool { return !s.isWhole() })
}

func (m *Meeting) join(row []segment) Ref {
	parts := make([]*term.Term, len(row))
	for i, s := range row {
		parts[i] = s.Term
	}
	return Ref{m.terms.Join(parts...), row[0].Side}
}

// fromEnd compares the pieces of fixed size at one end, and returns the others.
func (m *Meeting) fromEnd(as, bs []segment, atBack bool) (restA, restB []segment, ok bool) {
	end := func(row []segment) segment {
		if atBack {
			return row[len(row)-1]
		}
		return row[0]
	}
	for len(as) > 0 && len(bs) > 0 {
		if !atBack && endTogether(as[0], bs[0]) {
			if !m.pieces(as[0].Ref, bs[0].Ref) {
				return nil, nil, false
			}
			as = as[1:]
			bs = bs[1:]
			continue
		}
		if !end(as).size.Fixed() || !end(bs).size.Fixed() {
			break
		}
		n := min(end(as).size.Min, end(bs).size.Min)
		var a, b segment
		a, as = m.take(as, n, atBack)
		b, bs = m.take(bs, n, atBack)
		if !m.segments(a, b) {
			return nil, nil, false
		}
	}
	return as, bs, true
}

// endTogether reports whether two segments begin with lengths of one width.
func endTogether(a, b segment) bool {
	return a.Is(term.Prefixed) && a.IsLike(b.Term) && a.isWhole() && b.isWhole()
}

// take returns n bytes of the piece at one end of row, and the rest of row.
func (m *Meeting) take(row []segment, n int, atBack bool) (segment, []segment) {
	i := 0
	if atBack {
		i = len(row) - 1
	}
	row = slices.Clone(row)
	near := row[i]
	if near.size.Min == n {
		return near, slices.Delete(row, i, i+1)
	}
	far := near
	far.size = builtin.Exactly(near.size.Min - n)
	near.size = builtin.Exactly(n)
	if value := near.Bytes; value != nil && atBack {
		near.Term = m.terms.Constant(value[len(value)-n:])
		far.Term = m.terms.Constant(value[:len(value)-n])
	} else if value != nil {
		near.Term = m.terms.Constant(value[:n])
		far.Term = m.terms.Constant(value[n:])
	}
	row[i] = far
	return near, row
}

// segments compares two segments of one size.
func (m *Meeting) segments(a, b segment) bool {
	if a.isWhole() && b.isWhole() {
		return m.pieces(a.Ref, b.Ref)
	}
	x := m.Value(Ref{a.Unmarked(), a.Side})
	y := m.Value(Ref{b.Unmarked(), b.Side})
	switch {
	case x.IsSteerable() || y.IsSteerable():
		m.noteSteered(x)
		m.noteSteered(y)
		return true
	case a.size.Min < builtin.ShortestSecret || isOpen(x) || isOpen(y) || m.mayBeUnset(x, y) || m.mayBeUnset(y, x):
		return true
	case mayBeKin(x, y) || mayBeKin(y, x):
		return true
	}
	// Random bytes are equal to themselves alone, and a mirror image may meet its original.
	return !isRandom(x) && !isRandom(y) || x.Term == y.Term && (a.IsMarked() || b.IsMarked())
}

// mayBeKin reports whether slice is a part of a digest, and other may be that digest or another part.
func mayBeKin(slice, other Ref) bool {
	return slice.Is(term.Slice) && (other.Is(term.Slice) || other.IsDerived())
}

func (m *Meeting) noteSteered(r Ref) {
	r = m.Value(Ref{r.Unmarked(), r.Side})
	if r.IsSteerable() && !slices.Contains(m.Steered, r) {
		m.Steered = append(m.Steered, r)
	}
}

// isOpen reports whether nothing is known of the bytes of r.
func isOpen(r Ref) bool {
	return r.Kind == term.Message || r.Kind == term.Tuple || r.IsJoined() || r.Is(term.KEMSecret)
}

func isRandom(r Ref) bool {
	return r.Kind == term.Fresh || r.Kind == term.Apply && !r.Is(term.Prefixed)
}

// mayBeUnset reports whether key is a pre-shared key that is other if it is not set.
func (m *Meeting) mayBeUnset(key, other Ref) bool {
	return key.Kind == term.Fresh && m.terms.MayBeZeros(key.Term) && other.IsZeros()
}
