package overlap

import (
	"bytes"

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
		return m.vanishes(b, bs)
	case len(bs) == 0:
		return m.vanishes(a, as)
	}
	outer := m.keyEnds
	defer func() { m.keyEnds = outer }()
	m.keyEnds = [2]Ref{as[len(as)-1].Ref, bs[len(bs)-1].Ref}
	return m.rows(as, bs)
}

// vanishes reports whether row, which is what is left of key, may be lost among the padding.
// A key that is one variable can then stand for less than its bytes.
func (m *Meeting) vanishes(key Ref, row []segment) bool {
	if key.Kind != term.Message {
		return m.allZeros(row)
	}
	if len(row) > 0 {
		m.CutShort = append(m.CutShort, key)
	}
	return true
}

// allZeros reports whether the end of a key may be lost among the padding of a shorter one.
func (m *Meeting) allZeros(row []segment) bool {
	for _, s := range row {
		r := m.Value(Ref{s.Unmarked(), s.Side})
		if r.Kind == term.Constant && !s.mayBeZerosOf(r.Bytes) {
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

// mayBeZerosOf reports whether s, the end of a piece, can be zeros if that piece stands for value.
func (s segment) mayBeZerosOf(value []byte) bool {
	if !s.isWhole() {
		if s.IsMarked() {
			return true
		}
		value = value[max(len(value)-s.size.Min, 0):]
	}
	return len(bytes.TrimRight(value, "\x00")) == 0
}
