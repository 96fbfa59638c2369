package play

import (
	"bytes"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
)

// An encryption is one run of a statement, and who ran it.
type encryption struct {
	*call
	actor string
}

func (sim *simulation) reuses(reuse *model.Reuse) Outcome {
	var firsts, seconds []encryption
	for _, p := range sim.history {
		for _, c := range p.calls {
			if c.stmt == reuse.First {
				firsts = append(firsts, encryption{c, p.instance.actor})
			}
			if c.stmt == reuse.Second {
				seconds = append(seconds, encryption{c, p.instance.actor})
			}
		}
	}
	for _, a := range firsts {
		for _, b := range seconds {
			apart := a.actor != b.actor || !reuse.Apart
			if a.call != b.call && apart && collide(a.call, b.call, reuse.Counted) {
				return Outcome{Confirmed: true, Actors: [2]string{a.actor, b.actor}}
			}
		}
	}
	return Outcome{Reason: "no two encryptions of different messages had the same key and nonce"}
}

// collide reports whether two encryptions share a key and a nonce. If counted, their
// nonces are counters that will meet in a longer run.
func collide(a, b *call, counted bool) bool {
	same := func(use builtin.Use) bool { return bytes.Equal(a.operand(use), b.operand(use)) }
	if !same(builtin.CipherKey) {
		return false
	}
	if !same(builtin.Nonce) {
		return counted
	}
	return counted || !same(builtin.Plaintext) || !same(builtin.AssociatedData)
}
