package model

// KeyFor gives any pre-shared key, and a restriction ties names and keys together. So a role that
// takes a key as an argument can have the one that another looks up.

import (
	"autotam/dsl/builtin"
	"autotam/translator/internal/align"
	"autotam/translator/internal/term"
)

func (s *step) keyFor() []*term.Term {
	out := s.stmt.Out[0]
	key := s.longTermKey(SharedKey, out.Var.Name, out.Size)
	s.add(Named, s.operand(builtin.Data), key)
	return list(key)
}

// nameMatches returns what the restriction compares.
func (b *builder) nameMatches() []align.Match {
	var earlier []Fact
	var matches []align.Match
	for _, r := range b.Rules() {
		for _, f := range r.All(Named) {
			earlier = append(earlier, f)
			for _, other := range earlier {
				matches = append(matches, align.Match{A: f.Args[:1], B: other.Args[:1], Here: f.Stmt.Site(), There: other.Stmt.Site()})
			}
		}
	}
	return matches
}

// compareNames lets each two names meet.
func (a *auditor) compareNames() {
	var names []*term.Term
	for _, h := range a.histories {
		for _, f := range h.last().All(Named) {
			names = append(names, f.Args[0])
			for _, other := range names {
				a.compare(f.Args[0], other)
			}
		}
	}
}
