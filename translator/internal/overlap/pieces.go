package overlap

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

func unmark(r Ref) (Ref, Marks) {
	var marks Marks
	for r.IsMarked() {
		if r.Is(term.Reversed) {
			marks ^= Reversed
		} else {
			marks |= Padded
		}
		r = r.arg(0)
	}
	return r, marks
}

// pieces compares two pieces that begin and end together.
func (m *Meeting) pieces(markedA, markedB Ref) bool {
	a, marksA := unmark(markedA)
	b, marksB := unmark(markedB)
	if m.implied == 0 && (a.Bytes == nil || b.Bytes == nil) {
		link := Link{A: a, B: b, MarksA: marksA, MarksB: marksB, Nested: m.depth > 0}
		if markedA == m.keyEnds[0] || markedB == m.keyEnds[1] {
			link.InKey = true
			link.MarksA |= Padded
			link.MarksB |= Padded
		}
		m.Links = append(m.Links, link)
	}
	valueA := m.Value(a)
	valueB := m.Value(b)
	switch {
	case valueA == valueB:
		return true
	case valueA != a || valueB != b:
		m.implied++
		defer func() { m.implied-- }()
		return m.rows(segments(valueA), segments(valueB))
	case a.Kind == term.Message && marksA == 0:
		m.bind(a, markedB)
	case b.Kind == term.Message && marksB == 0:
		m.bind(b, markedA)
	case a.Kind == term.Message:
		m.bind(a, b)
	case b.Kind == term.Message:
		m.bind(b, a)
	case marksA != marksB && (a.Bytes != nil || b.Bytes != nil):
		m.noteSteered(a)
		m.noteSteered(b)
	default:
		return m.atoms(a, b)
	}
	return true
}

// atoms compares two pieces that are not free to be anything.
func (m *Meeting) atoms(a, b Ref) bool {
	if a.Kind > b.Kind {
		a, b = b, a
	}
	switch {
	case a.Bytes != nil && b.Bytes != nil:
		return bytes.Equal(a.Bytes, b.Bytes)
	case a.IsSteerable() || b.IsSteerable():
		m.deferred = append(m.deferred, [2]Ref{a, b})
		return true
	case a.Is(term.Prefixed) && a.IsLike(b.Term):
		return m.applications(a, b)
	case isOpen(a) || isOpen(b) || m.mayBeUnset(a, b):
		return true
	case a.Is(term.Masked) && !b.Is(term.Masked):
		return m.unmasks(a, b)
	case b.Is(term.Masked) && !a.Is(term.Masked):
		return m.unmasks(b, a)
	case a.Kind == term.Fresh:
		return b.Kind == term.Fresh && m.secrets(a, b)
	case a.Kind == term.Public && b.Kind != term.Apply:
		m.bind(a, b)
		return true
	}
	return a.IsLike(b.Term) && m.applications(a, b)
}

// unmasks compares an exclusive or with a value that is none. They are equal only if an operand is zeros.
func (m *Meeting) unmasks(masked, other Ref) bool {
	secret := masked.arg(0)
	mask := masked.arg(1)
	isSet := func(part *term.Term) bool { return part.Kind == term.Constant && !part.IsZeros() }
	if m.terms.MayBeZeros(secret.Term) && !isRandom(other) || !slices.ContainsFunc(mask.Parts(), isSet) && m.pieces(secret, other) {
		m.Unmasked = masked.Term
		return true
	}
	return false
}

func (m *Meeting) secrets(a, b Ref) bool {
	switch {
	case a.Class != b.Class, m.isNew(a.Term) && m.isNew(b.Term) && a.Term != b.Term:
		return false
	case m.isNew(a.Term) && m.isNew(b.Term):
		m.Common = append(m.Common, a.Term)
	case m.isNew(a.Term):
		a, b = b, a
	}
	m.bind(a, b)
	return true
}

// applications compares two applications of one symbol.
func (m *Meeting) applications(a, b Ref) bool {
	pair := [2]Ref{a, b}
	if m.visited[pair] {
		return true
	}
	m.visited[pair] = true
	if a.Is(term.Exp) && (!a.IsPublicKey() || !b.IsPublicKey()) {
		return true // exponents commute, and a base may hold any of them
	}
	m.depth++
	defer func() { m.depth-- }()
	// Messages often differ at once, and keys only at the far end of a chain.
	for i := range slices.Backward(a.Args) {
		compare := m.values
		if a.Operand(i).Normalisation == builtin.BlockKey {
			compare = m.paddedKeys
		}
		if !compare(a.arg(i), b.arg(i)) {
			return false
		}
	}
	return true
}

// compareDeferred compares the ciphertexts and tags that have met something. Under one
// key and nonce a cipher is one-to-one, so equal ciphertexts have equal plaintexts, which
// may in turn show other keys to be equal. Whatever is left over is steered.
func (m *Meeting) compareDeferred() bool {
	for {
		i := slices.IndexFunc(m.deferred, m.isUnsteered)
		if i < 0 {
			break
		}
		pair := m.deferred[i]
		m.deferred = slices.Delete(m.deferred, i, i+1)
		if !m.applications(pair[0], pair[1]) {
			return false
		}
	}
	for _, pair := range m.deferred {
		m.noteSteered(pair[0])
		m.noteSteered(pair[1])
	}
	m.deferred = nil
	return true
}

// isUnsteered reports whether a key gives nobody a say in whether the pair is equal.
func (m *Meeting) isUnsteered(pair [2]Ref) bool {
	a := pair[0]
	b := pair[1]
	if !a.IsLike(b.Term) {
		return false
	}
	if a.Term == b.Term && len(m.Common) > 0 {
		return true
	}
	decisive := len(a.Args)
	if a.Is(term.Cipher) {
		decisive = term.PlaintextArg
	}
	return m.allIdentical(On(a.Side, a.Args[:decisive]...), On(b.Side, b.Args[:decisive]...), map[[2]Ref]bool{})
}

// Forces reports whether a and b are sure to be equal if the meeting happens.
func (m *Meeting) Forces(a, b Ref) bool { return m.identical(a, b, map[[2]Ref]bool{}) }

func (m *Meeting) allIdentical(as, bs []Ref, known map[[2]Ref]bool) bool {
	return slices.EqualFunc(as, bs, func(a, b Ref) bool { return m.identical(a, b, known) })
}

// identical reports whether the meeting has forced a and b to be equal.
func (m *Meeting) identical(a, b Ref, known map[[2]Ref]bool) bool {
	as := m.flatten(a)
	bs := m.flatten(b)
	if len(as) != 1 || len(bs) != 1 {
		return m.allIdentical(as, bs, known)
	}
	pair := [2]Ref{as[0], bs[0]}
	same, ok := known[pair]
	if !ok {
		same = m.identicalAtoms(as[0], bs[0], known)
		known[pair] = same
	}
	return same
}

func (m *Meeting) identicalAtoms(a, b Ref, known map[[2]Ref]bool) bool {
	switch {
	case a == b:
		return true
	case a.Bytes != nil && b.Bytes != nil:
		return bytes.Equal(a.Bytes, b.Bytes)
	case !a.IsLike(b.Term):
		return false
	case m.allIdentical(On(a.Side, a.Args...), On(b.Side, b.Args...), known):
		return true
	case !a.Is(term.Exp):
		return false
	}
	baseA := m.Value(a.arg(0))
	baseB := m.Value(b.arg(0))
	return baseA.Is(term.Exp) && baseB.Is(term.Exp) &&
		m.allIdentical([]Ref{baseA.arg(0), baseA.arg(1), a.arg(1)}, []Ref{baseB.arg(0), b.arg(1), baseB.arg(1)}, known)
}

// flatten returns the unmarked pieces of r, with variables replaced by what they stand for.
func (m *Meeting) flatten(r Ref) []Ref {
	var pieces []Ref
	for _, part := range r.Parts() {
		piece := Ref{part.Unmarked(), r.Side}
		if value := m.Value(piece); value != piece {
			pieces = append(pieces, m.flatten(value)...)
		} else {
			pieces = append(pieces, piece)
		}
	}
	return pieces
}
