package machine

// What a stranger can work out from the secrets that a path has sent.

import (
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/arith"
	"autotam/symex/internal/flow"
	"autotam/symex/internal/term"
)

// checkKey reports a fault if p has sent bytes of a key, or enough to compute it.
// The fault is at the send that completes the leak.
func (m *Machine) checkKey(p *path, use keyUse) {
	same := comparer{}
	sent := p.History.sent
	if use.longKey == nil {
		for _, d := range sent {
			for _, s := range use.key {
				if same.atoms(s.Atom, d.Atom) {
					m.fault(p, Fault{Kind: KeyLeak, Leak: Computable, Stmt: d.send, Cause: use.stmt}, s.Overlap(d.Segment)...)
				}
			}
		}
	}
	leaks := func(n int) bool {
		e := &eavesdropper{Machine: m, path: p, sent: sent[:n], same: same, computed: map[*term.Atom]bool{}}
		return e.knows(use.key) && (use.longKey == nil || !e.knows(use.longKey))
	}
	if len(sent) > 0 && leaks(len(sent)) {
		n := len(sent)
		for n > 1 && leaks(n-1) {
			n--
		}
		m.fault(p, Fault{Kind: KeyLeak, Leak: Computable, Stmt: sent[n-1].send, Cause: use.stmt})
	}
	if use.longKey == nil {
		m.checkLookalikes(p, use, same)
	}
	m.Solver.Work += int64(len(same) / 4)
}

// checkLookalikes reports a fault if a digest that was sent can be one that gives the key away,
// although the two are written differently: a parameter or the network may make their operands equal.
func (m *Machine) checkLookalikes(p *path, use keyUse, same comparer) {
	for _, digest := range digestsIn(use.key) {
		for _, d := range p.History.sent {
			if d.Atom.Op != digest.Op || d.Atom.Kind != term.Applied || same.atoms(d.Atom, digest) {
				continue
			}
			u := &unifier{Machine: m, path: p, inKey: true, done: map[atomPair]bool{}}
			if !u.atoms(digest, d.Atom) || slices.ContainsFunc(u.facts, needsLuck) {
				continue
			}
			d.Atom = digest
			e := &eavesdropper{Machine: m, path: p, sent: append(slices.Clip(p.History.sent), d), same: same, computed: map[*term.Atom]bool{}}
			if e.knows(use.key) {
				m.fault(p, Fault{Kind: KeyLeak, Leak: Computable, Stmt: d.send, Cause: use.stmt, Wishes: u.wishes}, u.facts...)
			}
		}
	}
}

// needsLuck reports whether f has secret or cryptographic bytes equal others that are neither.
func needsLuck(f *term.Fact) bool {
	unforeseen := func(s term.Segment) bool {
		return s.Atom.Traits&term.Secret != 0 || s.Atom.Scheme() != builtin.NoScheme
	}
	return f.Claim == term.Equal && slices.ContainsFunc(f.A, unforeseen) != slices.ContainsFunc(f.B, unforeseen)
}

// digestsIn returns the secret digests that w is, or is most nearly computed from.
func digestsIn(w term.Word) []*term.Atom {
	const most = 16
	var found []*term.Atom
	for queue := slices.Clone(w); len(queue) > 0 && len(found) < most; queue = queue[1:] {
		a := queue[0].Atom
		if a.Kind == term.Applied && a.Scheme() == builtin.Digest && a.Traits&term.Secret != 0 && !slices.Contains(found, a) {
			found = append(found, a)
			queue = append(queue, slices.Concat(a.Args...)...)
		}
	}
	return found
}

// An eavesdropper knows all that is public and all that was sent. It can call any
// builtin on what it knows, and guess a few more bytes.
type eavesdropper struct {
	*Machine
	path     *path
	sent     []disclosure
	same     comparer
	computed map[*term.Atom]bool // what computes has found so far
}

func (e *eavesdropper) knows(w term.Word) bool {
	var unknown term.Word
	for _, s := range w {
		if s.Atom.Traits&term.Secret != 0 && !e.computes(s.Atom) {
			unknown = append(unknown, e.unseen(s)...)
		}
	}
	return !e.isSecret(e.path, unknown)
}

// computes reports whether a is a function of what the eavesdropper knows.
func (e *eavesdropper) computes(a *term.Atom) bool {
	can, known := e.computed[a]
	if known {
		return can
	}
	switch {
	case a.Kind == term.Number:
		can = e.knows(slices.Concat(a.Args...))
	case a.Kind == term.Applied && a.Scheme() != builtin.NoScheme:
		can = e.knows(a.Operands(flow.DependsOn(a.Op.Spec(), a.Result)))
	}
	e.computed[a] = can
	return can
}

// unseen returns the parts of s that were not sent.
func (e *eavesdropper) unseen(s term.Segment) term.Word {
	var seen []term.Span
	for _, d := range e.sent {
		if !e.same.atoms(s.Atom, d.Atom) {
			continue
		}
		if !e.can(e.path, term.OneOf(arith.Below(s.Off, d.Off), arith.Below(d.End(), s.End()))) {
			return nil
		}
		if span, exact := d.Span(); exact {
			seen = append(seen, span)
		}
	}
	rest, exact := s.Span()
	if !exact {
		return term.Word{s}
	}
	var gaps term.Word
	for _, span := range append(term.Merge(seen), term.Span{From: rest.To, To: rest.To}) {
		gap := rest.Within(term.Span{To: span.From})
		if !gap.Empty() {
			gaps = append(gaps, gap.Segment(s.Atom))
		}
		rest.From = max(rest.From, span.To)
	}
	return gaps
}

// sliceOf returns the bytes of a plaintext that stand where s does in its ciphertext.
// Where the lengths leave that open, it returns whole segments.
func sliceOf(plaintext term.Word, s term.Segment) term.Word {
	wanted, _ := s.Span()
	var found term.Word
	for i, part := range plaintext {
		place, exact := term.Segment{Off: plaintext[:i].Len(), Len: part.Len}.Span()
		shared := place.Within(wanted).Shift(-place.From)
		if shared.Empty() {
			continue
		}
		if exact {
			part, _ = part.Cut(arith.Int(shared.To))
			_, part = part.Cut(arith.Int(shared.From))
		}
		found = append(found, part)
	}
	return found
}
