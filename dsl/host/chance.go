package host

import (
	"encoding/binary"

	"autotam/dsl/builtin"
	"autotam/dsl/ir"
	"autotam/dsl/param"
)

// A PublicRandomer is a Host with a source of its own for random values that are no secrets, and
// that a role may want for every packet. Any other host is asked for those by Random.
type PublicRandomer interface {
	PublicRandom() uint64
}

// ChanceOf returns h's source of public random values.
func ChanceOf(h Host) param.Chance {
	if source, ok := h.(PublicRandomer); ok {
		return source.PublicRandom
	}
	word := make([]byte, 8)
	return func() uint64 {
		h.Random(word)
		return binary.LittleEndian.Uint64(word)
	}
}

// Decoys returns the datagrams that a SendRandom or a SendTemplate sends. None is empty.
func Decoys(h Host, s *ir.Stmt, values param.Values) [][]byte {
	chance := ChanceOf(h)
	var datagrams [][]byte
	add := func(datagram []byte) {
		if len(datagram) > 0 {
			datagrams = append(datagrams, datagram)
		}
	}
	if s.Op == builtin.SendTemplate {
		add(values.Of(s.Operands[0].From).Template.Make(chance, h.Now))
		return datagrams
	}
	for range chance.Draw(values.Span(s.Operands[0])) {
		datagram := make([]byte, chance.Draw(values.Span(s.Operands[1])))
		chance.Fill(datagram)
		add(datagram)
	}
	return datagrams
}
