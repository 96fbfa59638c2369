package solver_test

import (
	"testing"

	"autotam/symex/internal/arith"
	"autotam/symex/internal/solver"
	"autotam/symex/internal/term"
)

func newInput(longest int64) (*solver.Solver, term.Word) {
	pool := &term.Pool{}
	return &solver.Solver{Pool: pool}, term.Whole(pool.Atom(term.Atom{Kind: term.Free}), pool.NewVar(0, longest))
}

func TestAByteHas256Values(t *testing.T) {
	s, m := newInput(1)
	m[0].Len = arith.Int(1)
	var facts []*term.Fact
	for b := range 256 {
		if b != 77 {
			facts = append(facts, term.Compare(term.Unequal, m, term.Bytes([]byte{byte(b)})))
		}
	}
	if model, answer := s.Solve(facts); answer != solver.Possible || model.Bytes(m)[0] != 77 {
		t.Fatalf("the one value that is left was not found: answer %d", answer)
	}
	if answer := s.Check(facts, term.Compare(term.Unequal, m, term.Bytes([]byte{77}))); answer != solver.Impossible {
		t.Errorf("a byte that is none of 256 values: answer %d", answer)
	}
}

// The work must not grow with the lengths, since none is tried by itself.
func TestLengthsAreNotEnumerated(t *testing.T) {
	work := func(longest int64) int64 {
		s, m := newInput(longest)
		n := s.Pool.Atom(term.Atom{Kind: term.Free})
		other := term.Whole(n, m.Len())
		facts := []*term.Fact{
			term.Compare(term.Equal, term.Join(m, term.Bytes([]byte("a"))), term.Join(other, term.Bytes([]byte("b")))),
		}
		if _, answer := s.Solve(facts); answer != solver.Impossible {
			t.Errorf("words that end differently are equal: answer %d", answer)
		}
		return s.Work
	}
	short := work(10)
	long := work(65535)
	if long != short {
		t.Errorf("%d operations for 10 lengths, but %d for 65535", short, long)
	}
}

func TestOverflowIsUndecided(t *testing.T) {
	s, m := newInput(65535)
	x := s.Pool.NewVar(0, 1<<62)
	fact := term.OneOf(arith.Equal(x.Times(7).Plus(m.Len().Times(1<<60+1)), arith.Int(1<<62+2)))
	if _, answer := s.Solve([]*term.Fact{fact}); answer != solver.Undecided {
		t.Errorf("answer %d, want Undecided", answer)
	}
}
