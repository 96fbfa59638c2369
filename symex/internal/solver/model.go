package solver

import (
	"encoding/binary"
	"slices"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/term"
)

// A Model gives every expression and word a value, such that the solved facts hold.
type Model struct {
	ints   arith.Model
	owners map[*term.Atom]*cells // for each atom that a fact mentions
}

func (m *Model) own(solved *cells, words ...term.Word) {
	for _, s := range slices.Concat(words...) {
		m.owners[s.Atom] = solved
		if s.Atom.Kind == term.Number {
			m.own(solved, s.Atom.Args...)
		}
	}
}

// Int returns the value of e.
func (m *Model) Int(e arith.Expr) int { return int(m.ints.Eval(e)) }

// Bytes returns the value of w.
func (m *Model) Bytes(w term.Word) []byte {
	all := make([]byte, m.Int(w.Len()))
	rest := all
	for _, s := range w {
		part := rest[:m.Int(s.Len)]
		m.fill(part, s.Atom, m.ints.Eval(s.Off))
		if s.Reversed {
			slices.Reverse(part)
		}
		rest = rest[len(part):]
	}
	return all
}

// fill copies the bytes of a, from the given offset on, to dst.
func (m *Model) fill(dst []byte, a *term.Atom, offset int64) {
	switch a.Kind {
	case term.Zeros:
	case term.Literal:
		copy(dst, a.Bytes[offset:])
	case term.Number:
		value := uint64(m.ints.Eval(a.Offset))
		if len(a.Args) > 0 {
			value += binary.LittleEndian.Uint64(m.Bytes(a.Args[0]))
		}
		copy(dst, binary.LittleEndian.AppendUint64(nil, value)[offset:])
	default:
		var salt uint64
		owner := m.owners[a]
		if owner != nil {
			salt = owner.salt
		}
		var block [8]byte
		for i := 0; i < len(dst); {
			at := cell{a, offset + int64(i)}
			binary.LittleEndian.PutUint64(block[:], fillerBlock(at, salt))
			i += copy(dst[i:], block[at.index%8:])
		}
		if owner != nil {
			owner.overwrite(dst, a, offset)
		}
	}
}

// overwrite sets those bytes of dst that an equation or a read constrains.
func (c *cells) overwrite(dst []byte, a *term.Atom, offset int64) {
	set := func(first, n int64) {
		for i := max(first, offset); i < min(first+n, offset+int64(len(dst))); i++ {
			dst[i-offset] = c.value(cell{a, i})
		}
	}
	for _, p := range c.places[a] {
		segment := p.side.word[p.segment]
		set(c.ints.Eval(segment.Off), c.ints.Eval(segment.Len))
	}
	for at := range c.reached {
		if at.atom == a {
			set(at.index, 1)
		}
	}
}
