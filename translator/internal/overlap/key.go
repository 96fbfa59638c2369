package overlap

import (
	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

// paddedKeys compares two keys that are both padded with zeros.
func (m *Meeting) paddedKeys(a, b Ref) bool {
	if a.Size.Fixed() && a.Size == b.Size {
		return m.values(a, b)
	}
	as, bs, ok := m.fromEnd(segments(a), segments(b), false)
	switch {
	case !ok:
		return false
	case len(as) == 0:
		return b.Kind == term.Message || m.allZeros(bs)
	case len(bs) == 0:
		return a.Kind == term.Message || m.allZeros(as)
	}
	outer := m.keyEnds
	defer func() { m.keyEnds = outer }()
	m.keyEnds = [2]Ref{as[len(as)-1].Ref, bs[len(bs)-1].Ref}
	return m.rows(as, bs)
}

// allZeros reports whether the end of a key may be lost among the padding of a shorter one.
func (m *Meeting) allZeros(row []segment) bool {
	for _, s := range row {
		r := m.Value(Ref{s.Unmarked(), s.Side})
		if r.Kind == term.Constant && !r.IsZeros() {
			return false
		}
		m.UnsetKey = m.UnsetKey || m.terms.MayBeZeros(r.Term)
		if isRandom(r) && !m.terms.MayBeZeros(r.Term) && !r.IsSteerable() && s.size.Min >= builtin.ShortestSecret {
			return false
		}
	}
	switch {
	case len(row) == 1 && !row[0].isWhole() && row[0].Kind == term.Message:
		m.CutShort = append(m.CutShort, row[0].Ref)
	case len(row) > 0:
		m.ZeroKey = true
	}
	return true
}
