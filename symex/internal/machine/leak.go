package machine

// A key can leak in three ways:
//
//   - A datagram holds bytes that are marked Private. Package flow marks them, so
//     this is found on every path and in every run.
//   - The key is made from a secret that is short enough to guess.
//   - A stranger can compute the key from what was sent, such as the seed that it is
//     the hash of. That needs the path's History, and deduce.go does the reasoning.

import (
	"fmt"
	"maps"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex/internal/flow"
	"autotam/symex/internal/term"
)

// A History holds the secrets that a path has sent and the keys that it has used.
// It is never changed. The zero value is empty.
type History struct {
	sent []disclosure
	keys []keyUse
	// outlines names the entries without telling one lap of a loop from the next.
	outlines map[string]bool
}

// A disclosure is secret bytes that anyone can read off a datagram.
type disclosure struct {
	send *ir.Stmt
	term.Segment
}

// A keyUse is a value that must stay secret.
type keyUse struct {
	stmt *ir.Stmt
	key  term.Word
	// longKey is set for an HMAC that has hashed this key first. Its operands, or
	// just that hash if longKey is private, must then be as secret as longKey is.
	longKey term.Word
}

// Outline returns a text that is the same for histories that differ only in how
// often they went round a loop.
func (h History) Outline() string { return fmt.Sprint(slices.Sorted(maps.Keys(h.outlines))) }

func (h *History) note(s *ir.Stmt, w term.Word) {
	const depth = 3
	text := fmt.Sprint(s.ID, outline(w, depth))
	if !h.outlines[text] {
		outlines := map[string]bool{text: true}
		maps.Copy(outlines, h.outlines)
		h.outlines = outlines
	}
}

// outline names the secrets in w by where they were made, down to a depth.
func outline(w term.Word, depth int) []string {
	var names []string
	for _, s := range w {
		if s.Atom.Traits&term.Secret == 0 || depth == 0 {
			continue
		}
		names = append(names, fmt.Sprint(s.Atom.Op, s.Atom.Label))
		names = append(names, outline(slices.Concat(s.Atom.Args...), depth-1)...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// historySize bounds each list of a History.
const historySize = 64

// extend returns a new list that ends with entry. From a full list it drops the
// middle entry, and so keeps both the handshake and the latest laps of a loop.
func extend[T disclosure | keyUse](list []T, entry T) []T {
	list = slices.Clone(list)
	if len(list) == historySize {
		list = slices.Delete(list, historySize/2, historySize/2+1)
	}
	return append(list, entry)
}

// useKeys checks the keys that a call takes. written holds its arguments before normalise.
func (c *call) useKeys(p *path, written []term.Word) {
	if p.Watched.Stmt != nil {
		return
	}
	key := c.operand(flow.SecretKeys)
	if c.isWeak(p, key) {
		c.fault(p, Fault{Kind: KeyLeak, Leak: Guessable, Stmt: c.Stmt})
	}
	use := keyUse{stmt: c.Stmt, key: key}
	i := c.blockKey()
	if i >= 0 && !c.canHold(p, c.fitsBlock(written[i])) {
		use.longKey = written[i]
		use.key = slices.Concat(c.args...)
		if len(use.longKey.Private()) > 0 {
			use.key = c.args[i]
		}
	}
	known := func(k keyUse) bool { return k.stmt == use.stmt && k.key.Same(use.key) }
	if !c.flow.HasDisclosures() || !c.isSecret(p, use.key) || slices.ContainsFunc(p.History.keys, known) {
		return
	}
	p.History.keys = extend(p.History.keys, use)
	p.History.note(c.Stmt, use.key)
	c.checkKey(p, use)
}

// checkLeaks checks a datagram that p sends.
func (m *Machine) checkLeaks(p *path, send *ir.Stmt, datagram term.Word) {
	if p.Watched.Stmt != nil {
		return
	}
	for _, s := range datagram {
		for _, span := range s.Atom.Private {
			m.fault(p, Fault{Kind: KeyLeak, Leak: Sent, Stmt: send, Value: datagram}, s.Overlap(span.Segment(s.Atom))...)
		}
	}
	if !m.flow.MayDisclose(send) {
		return
	}
	grew := m.disclose(p, send, datagram)
	if grew {
		for _, use := range p.History.keys {
			m.checkKey(p, use)
		}
	}
}

// disclose adds to the history the secrets that can be read off w, and reports whether any is new.
func (m *Machine) disclose(p *path, send *ir.Stmt, w term.Word) bool {
	grew := false
	for _, s := range w {
		known := func(d disclosure) bool { return d.SameBytes(s) }
		if s.Atom.Traits&term.Secret == 0 || slices.ContainsFunc(p.History.sent, known) {
			continue
		}
		grew = true
		p.History.sent = extend(p.History.sent, disclosure{send, s})
		p.History.note(send, term.Word{s})
		m.disclose(p, send, m.readableIn(p, s))
	}
	return grew
}

// readableIn returns the operands that s gives away: the start of a counter, or
// what was encrypted or authenticated under a key that is not secret.
func (m *Machine) readableIn(p *path, s term.Segment) term.Word {
	a := s.Atom
	shows := a.Declared().Shows
	switch {
	case a.Kind == term.Number && s.Unguessable():
		return slices.Concat(a.Args...)
	case isMask(a):
		return sliceOf(m.unmasked(p, a), s)
	case shows == 0 || m.isSecret(p, a.Operands(builtin.CipherKey)):
		return nil
	case isStream(a):
		return sliceOf(a.Operands(shows), s)
	}
	return a.Operands(shows)
}
