package adversary

import (
	"crypto/sha3"
	"fmt"
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/conform"
)

// A choice is something that a play picks at random.
type choice interface {
	int | []byte | func() | func(*call) bool | operand | conform.Call | *datagram | *party | *ir.Transition
}

func pick[T choice](p *Play, choices []T) T { return choices[p.IntN(len(choices))] }

func shuffled[T choice](p *Play, list []T) []T {
	list = slices.Clone(list)
	p.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list
}

func (p *Play) chance(percent int) bool { return p.IntN(100) < percent }

// someValue returns a value of n bytes that the attacker has, or makes up.
func (p *Play) someValue(n int) []byte {
	if len(p.constants) > 0 && p.chance(p.quoting) {
		return p.learn(p.quote(n))
	}
	known := slices.DeleteFunc(slices.Clone(p.wholes), func(b []byte) bool { return len(b) != n })
	if len(known) > 0 && p.chance(60) {
		return pick(p, known)
	}
	return p.learn(p.randomBytes(n))
}

// quote returns n bytes from one end of a constant of the roles, which is repeated if it is shorter.
func (p *Play) quote(n int) []byte {
	constant := pick(p, p.constants)
	long := slices.Repeat(constant, 1+n/len(constant))
	if p.chance(50) {
		return long[:n:n]
	}
	return long[len(long)-n:]
}

func (p *Play) randomBytes(n int) []byte { return expand(fmt.Sprint("random ", p.Uint64()), n) }

// expand returns n bytes that look random, and depend only on name.
func expand(name string, n int) []byte { return sha3.SumSHAKE128(fmt.Append(nil, name, " ", n), n) }
