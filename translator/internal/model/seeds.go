package model

// A KEM's seed has two halves. The first makes the key pair, and the second the secret for a forged
// capsule. No digest is long enough for both, so a role that derives a seed joins them. The theory
// then lets the attacker work out either half from the other, which allows more than is real.

import (
	"slices"

	"autotam/translator/internal/overlap"
	"autotam/translator/internal/term"
)

// seedHalves returns the halves of the seed that t takes, if it is joined from two secret ones.
func seedHalves(t *term.Term) []*term.Term {
	if !t.Is(term.KEMKey, term.KEMSecret) {
		return nil
	}
	halves := t.Args[0].Parts()
	isPlain := func(half *term.Term) bool {
		return half.Kind == term.Fresh || half.Is(term.Digest) && half.Bytes == nil
	}
	if len(halves) != 2 || halves[0].Size != halves[1].Size || !isPlain(halves[0]) || !isPlain(halves[1]) {
		return nil
	}
	return halves
}

// publishJoinedKey hands the attacker the public key of a joined seed, which it needs for that.
func (s *step) publishJoinedKey(public *term.Term) {
	if seedHalves(public) != nil {
		s.JoinsSeeds = true
		s.add(Revealed, public)
	}
}

// checkJoinedSeeds adds a gap if two seeds may differ in the second half alone, and so have one public key.
func (a *auditor) checkJoinedSeeds() {
	keys := slices.DeleteFunc(slices.Clone(a.guarded), func(t *term.Term) bool { return seedHalves(t) == nil })
	for i, left := range keys {
		for _, right := range keys[:i+1] {
			ours := overlap.On(overlap.Left, seedHalves(left)...)
			theirs := overlap.On(overlap.Right, seedHalves(right)...)
			m := a.meeting()
			sameRun := func() bool { return len(m.Common) > 0 && ours[1].Term == theirs[1].Term && ours[1].Kind == term.Fresh }
			if m.Equate(ours[:1], theirs[:1]) && !m.Forces(ours[1], theirs[1]) && !sameRun() {
				a.addGap(halfSeed, left, right)
			}
		}
	}
}
