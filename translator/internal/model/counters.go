package model

// The model has no arithmetic. Whether the counters of one instance keep its nonces apart is a
// question for the symbolic executor, which follows them through any number of laps and threads.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/symex"
)

// A counterVerdict says whether one instance can use a key and a nonce twice.
type counterVerdict uint8

const (
	noReuse counterVerdict = iota
	possibleReuse
	witnessedReuse
)

// counterChecks holds the report on each role that has been explored.
type counterChecks map[*ir.Program]*symex.Report

// check returns the verdict on some encryptions of prog.
func (c counterChecks) check(prog *ir.Program, stmts ...*ir.Stmt) counterVerdict {
	if c[prog] == nil {
		c[prog] = symex.Explore(prog, symex.Options{})
	}
	verdict := noReuse
	for _, f := range c[prog].Findings {
		concerned := slices.ContainsFunc(stmts, func(s *ir.Stmt) bool { return f.Pos == s.Site() || f.Pos == s.Pos })
		switch {
		case f.Kind == symex.NonceReuse && concerned && !f.Undecided:
			return witnessedReuse
		case f.Kind == symex.NonceReuse, f.Kind == symex.Incomplete, f.Kind == symex.ReplayMismatch:
			verdict = possibleReuse
		}
	}
	return verdict
}

// countsByOne reports whether each counter of prog starts at a small constant, and has one
// statement that advances it. Such a counter skips no value.
func countsByOne(prog *ir.Program) bool {
	for _, s := range prog.Stmts {
		if s.Op != builtin.Increment {
			continue
		}
		for _, d := range s.In[0].Defs {
			start := d.Stmt.Op == builtin.Counter || d.Stmt.Bytes != nil && isSmall(d.Stmt.Bytes)
			if !start && d.Stmt != s {
				return false
			}
		}
	}
	return true
}

// isSmall reports whether a little-endian number is one that a run can count up to.
func isSmall(number []byte) bool {
	const mostBytes = 3
	return len(bytes.TrimRight(number, "\x00")) <= mostBytes
}
