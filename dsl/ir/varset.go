package ir

import (
	"iter"
	"math/bits"
	"slices"

	"autotam/dsl/builtin"
)

// A VarSet is a set of the variables of one Program. The zero value is empty.
type VarSet struct {
	words []uint64
}

// Has reports whether v is in s.
func (s VarSet) Has(v *Var) bool {
	return v.ID/64 < len(s.words) && s.words[v.ID/64]&(1<<(v.ID%64)) != 0
}

// Add puts v into s.
func (s *VarSet) Add(v *Var) {
	s.grow(v.ID/64 + 1)
	s.words[v.ID/64] |= 1 << (v.ID % 64)
}

// Remove takes v out of s.
func (s *VarSet) Remove(v *Var) {
	if s.Has(v) {
		s.words[v.ID/64] &^= 1 << (v.ID % 64)
	}
}

// AddAll puts the members of t into s, and reports whether s grew.
func (s *VarSet) AddAll(t VarSet) (grew bool) {
	s.grow(len(t.words))
	for i, w := range t.words {
		grew = grew || w&^s.words[i] != 0
		s.words[i] |= w
	}
	return grew
}

// Clone returns a set that can be changed without changing s.
func (s VarSet) Clone() VarSet { return VarSet{slices.Clone(s.words)} }

// In yields the members of s, which belong to p, in the order of their IDs.
func (s VarSet) In(p *Program) iter.Seq[*Var] {
	return func(yield func(*Var) bool) {
		for i, w := range s.words {
			for ; w != 0; w &= w - 1 {
				if !yield(p.Vars[i*64+bits.TrailingZeros64(w)]) {
					return
				}
			}
		}
	}
}

func (s *VarSet) grow(words int) {
	if missing := words - len(s.words); missing > 0 {
		s.words = append(s.words, make([]uint64, missing)...)
	}
}

// LiveBefore returns the variables that may be read before they are assigned,
// in stmts or afterwards, given those that are live after stmts.
func LiveBefore(stmts []*Stmt, after VarSet) VarSet {
	live := after.Clone()
	for _, s := range slices.Backward(stmts) {
		for _, v := range s.Out {
			live.Remove(v.Var)
		}
		for _, v := range s.In {
			live.Add(v.Var)
		}
		if s.Op == builtin.Fork {
			live.AddAll(s.Target.LiveIn)
		}
	}
	return live
}
