package play

import (
	"slices"

	"autotam/dsl/builtin"
)

// An attacker has bytes, and ways to compute more.
//
// It studies every computation of the instances and of the planner. That gives it no bytes,
// only deductions: if it ever has these operands, this is worth computing. Studying stands
// for knowing the roles and the plan, and spares a blind search.
type attacker struct {
	known      map[string]bool
	deductions []*deduction

	// powers holds the ways in which each point was made.
	powers map[string][]power
	// privateKeys holds the private half of each KEM key.
	privateKeys map[string][]byte
	kemCalls    []*call
	// tags holds the encryptions whose tags show more than the attacker can work out.
	tags []*call
}

// A deduction computes from needs. It is worth making while the attacker lacks goal.
type deduction struct {
	needs   [][]byte
	goal    []byte
	compute func(needs [][]byte) []byte
}

// A power is a point raised to a scalar.
type power struct{ base, scalar []byte }

func newAttacker() *attacker {
	a := &attacker{known: map[string]bool{}, powers: map[string][]power{}, privateKeys: map[string][]byte{}}
	a.learn([]byte{})
	a.learn(generator)
	return a
}

// learn hands the attacker a value: one that was sent, published, leaked or guessed, or its own.
func (a *attacker) learn(value []byte) { a.known[string(value)] = true }

func (a *attacker) can(needs [][]byte, goal []byte, compute func([][]byte) []byte) {
	a.deductions = append(a.deductions, &deduction{needs, goal, compute})
}

// has reports whether the attacker can get value from what it has learnt.
func (a *attacker) has(value []byte) bool {
	for !a.known[string(value)] {
		if !a.deduce() {
			return false
		}
	}
	return true
}

func (a *attacker) knowsAll(values ...[]byte) bool {
	return !slices.ContainsFunc(values, func(value []byte) bool { return !a.known[string(value)] })
}

// deduce makes each deduction whose needs are met, and reports whether there was any.
func (a *attacker) deduce() bool {
	before := len(a.deductions)
	a.deductions = slices.DeleteFunc(a.deductions, func(d *deduction) bool {
		if a.knowsAll(d.goal) {
			return true
		}
		if !a.knowsAll(d.needs...) {
			return false
		}
		a.learn(d.compute(d.needs))
		return true
	})
	return len(a.deductions) < before
}

// whyUnknown completes a sentence that says what the attacker cannot get.
func (a *attacker) whyUnknown() string {
	const plain = "from what it has seen"
	for _, c := range a.tags {
		if a.knowsAll(c.operand(builtin.CipherKey), c.operand(builtin.Nonce), c.out[1]) && !a.knowsAll(c.in...) {
			return plain + "; the model takes what went into the tag at " + c.stmt.Site().Short() +
				" from that tag, and this step cannot be played for more than 16 unknown bytes"
		}
	}
	return plain
}
