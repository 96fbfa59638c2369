package machine

// A digest of constants is worked out, and is then plain bytes. It is remembered, since a
// digest of an input has the same bytes if the input is those constants.

import (
	"bytes"
	"slices"

	"autotam/dsl/builtin"
	"autotam/symex/internal/term"
)

type constantDigest struct {
	op     builtin.Op
	args   [][]byte
	result []byte
}

func (m *Machine) noteDigest(op builtin.Op, args [][]byte, result []byte) {
	spec := op.Spec()
	if spec.Scheme != builtin.Digest || slices.ContainsFunc(m.constantDigests, func(d constantDigest) bool { return bytes.Equal(d.result, result) }) {
		return
	}
	args = slices.Clone(args)
	for i, key := range args {
		if spec.Operand(i).Normalisation != builtin.BlockKey {
			continue
		}
		if len(key) > spec.Block {
			key = evaluateOp(spec.Partner, key)
		}
		args[i] = slices.Concat(key, make([]byte, spec.Block-len(key))) // as in an atom
	}
	m.constantDigests = append(m.constantDigests, constantDigest{op, args, result})
}

// operandsFor returns what the digest that s is a part of must be made of, if s is to be the
// constant. It returns nil if the role has not worked out such a digest.
func (m *Machine) operandsFor(s, constant term.Segment) []term.Word {
	value, isConstant := term.Word{constant}.Constant()
	if !isConstant || s.Atom.Scheme() != builtin.Digest || !s.Off.Fixed() {
		return nil
	}
	if s.Reversed {
		value, _ = term.Word{constant}.Reverse().Constant()
	}
	for _, d := range m.constantDigests {
		if d.op != s.Atom.Op || len(d.args) != len(s.Atom.Args) || !bytes.HasPrefix(d.result[min(int(s.Off.Const), len(d.result)):], value) {
			continue
		}
		operands := make([]term.Word, len(d.args))
		for i, arg := range d.args {
			operands[i] = term.Bytes(arg)
		}
		return operands
	}
	return nil
}
