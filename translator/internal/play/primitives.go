package play

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/reference"
	"autotam/translator/internal/term"
)

// primitives computes for the planner. The attacker studies each computation, so that it can
// repeat it if it has the operands. A nil operand, which stands for a failure, gives a nil result.
type primitives struct {
	attacker *attacker
	// capsules holds the attacker's own encapsulations, by public key and seed.
	capsules map[[2]string]*call
}

func newPrimitives(a *attacker) *primitives {
	return &primitives{attacker: a, capsules: map[[2]string]*call{}}
}

func anyFailed(values [][]byte) bool {
	return slices.ContainsFunc(values, func(value []byte) bool { return value == nil })
}

// run runs a builtin, and returns nil if that fails.
func run(op builtin.Op, in ...[]byte) *call {
	stmt := &ir.Stmt{Op: op}
	out, ok := reference.Eval(stmt, in...)
	if !ok || anyFailed(in) {
		return nil
	}
	return &call{stmt: stmt, in: in, out: out}
}

// first returns the first result of c, or nil if there is no c.
func (c *call) first() []byte {
	if c == nil {
		return nil
	}
	return append([]byte{}, c.out[0]...)
}

func (p *primitives) call(op builtin.Op, in ...[]byte) []byte {
	c := run(op, in...)
	if c != nil {
		p.attacker.study(c)
	}
	return c.first()
}

func (p *primitives) join(parts [][]byte) []byte {
	if anyFailed(parts) {
		return nil
	}
	whole := append([]byte{}, slices.Concat(parts...)...)
	p.attacker.rearranges(parts, [][]byte{whole})
	return whole
}

func (p *primitives) mirror(value []byte) []byte { return p.call(builtin.Reverse, value) }

func (p *primitives) raise(point, scalar []byte) []byte {
	return p.call(term.Power.Op, scalar, point)
}

// lower returns the point that scalar raises to the given one.
func (p *primitives) lower(point, scalar []byte) []byte {
	lowered := undoPower(point, scalar)
	if lowered != nil {
		p.attacker.can([][]byte{point, scalar}, lowered, func(in [][]byte) []byte { return undoPower(in[0], in[1]) })
		p.raise(lowered, scalar)
	}
	return lowered
}

// newPublicKey returns a new public key of the attacker's, or nil if none has that size.
func (p *primitives) newPublicKey(size int) []byte {
	for _, spec := range builtin.All() {
		if spec.Scheme == builtin.KeyGeneration && spec.Result(0).Size == builtin.Exactly(size) {
			private := random(spec.Operand(0).Size.Min)
			p.attacker.learn(private)
			return p.call(spec.Op, private)
		}
	}
	return nil
}

// tag returns the tag of an encryption.
func (p *primitives) tag(op builtin.Op, in ...[]byte) []byte {
	c := run(op, in...)
	if c == nil {
		return nil
	}
	p.attacker.study(c)
	return c.out[1]
}

func (p *primitives) apply(symbol term.Symbol, args [][]byte) []byte {
	if anyFailed(args) {
		return nil
	}
	switch symbol.Func {
	case term.Padded:
		return p.call(builtin.Pad16, args[0])
	case term.Exp:
		return p.raise(args[0], args[1])
	case term.Reversed, term.KEMKey, term.KEMSecret:
		return p.call(symbol.Op, args...)
	case term.KEMShared:
		return p.sharedSecret(symbol.Op, args[0], args[1])
	case term.KEMCipher:
		return p.capsule(symbol.Op, args[0], args[1])
	default:
	}
	compute := func(in [][]byte) []byte { return evalSymbol(symbol, in) }
	value := compute(args)
	if value != nil {
		p.attacker.can(args, value, compute)
	}
	return value
}

func evalSymbol(symbol term.Symbol, args [][]byte) []byte {
	switch symbol.Func {
	case term.SignKey:
		return verificationKey(args[0])
	case term.Resign:
		return signAgain(args[0], args[1], args[2])
	default:
	}
	value, ok := symbol.Eval(args...)
	if !ok {
		return nil
	}
	return append([]byte{}, value...)
}

// A term's encapsulation is a function of a seed, but the real one is random and shows no seed.
// So where a role has encapsulated or decapsulated, the shared secret stands for the seed. For any
// other seed there is one real encapsulation, which is the attacker's if it has the seed.

func (p *primitives) sharedSecret(op builtin.Op, key, seed []byte) []byte {
	if p.attacker.kemCall(seed) != nil {
		return seed
	}
	return p.encapsulate(op, key, seed).first()
}

func (p *primitives) capsule(op builtin.Op, key, seed []byte) []byte {
	c := p.attacker.kemCall(seed)
	if c == nil || c.stmt.Op != op || !bytes.Equal(c.in[0], key) {
		c = p.encapsulate(op, key, seed)
	}
	if c == nil {
		return nil
	}
	return c.out[1]
}

func (p *primitives) encapsulate(op builtin.Op, key, seed []byte) *call {
	id := [2]string{string(key), string(seed)}
	if p.capsules[id] != nil {
		return p.capsules[id]
	}
	c := run(op, key)
	if c == nil {
		return nil
	}
	p.capsules[id] = c
	p.attacker.study(c)
	for _, result := range c.out {
		p.attacker.can([][]byte{key, seed}, result, func([][]byte) []byte { return result })
	}
	return c
}

// argumentSize returns the sizes that argument i of symbol may have, if the result is to have the given ones.
func argumentSize(symbol term.Symbol, i int, result builtin.Size) builtin.Size {
	operand := symbol.Operand(i)
	switch {
	case symbol.Func == term.Cipher && i == term.PlaintextArg:
		return result
	case symbol.Func == term.Masked:
		return result
	case symbol.Func == term.Prefixed:
		return result.Plus(builtin.Exactly(-symbol.Width)).Meet(builtin.Prefixable(symbol.Width))
	case operand.Use == 0:
		return builtin.Exactly(keySize) // a seed or a salt
	}
	return operand.Size
}
