package play

// What ends a play: the claim is checked on the bytes that the instances really held.

import (
	"bytes"
	"fmt"
	"slices"

	"autotam/dsl/builtin"
	"autotam/translator/internal/model"
	"autotam/translator/internal/props"
	"autotam/translator/internal/spthy"
)

func (g *game) breaks(lemma *spthy.Lemma) Outcome {
	move := g.plan.Victim(lemma)
	if move == nil {
		return Outcome{Reason: "the trace does not hold the lemma's event"}
	}
	victim := g.made[move]
	if victim == nil || !victim.complete {
		return Outcome{Failed: move, Reason: g.instance(move).whyNot(move).Error()}
	}
	switch lemma.Kind {
	case props.Secret:
		return g.exposes(victim, g.plan.Exposed(lemma, move))
	case props.Consistency:
		return g.contradicts(victim, lemma)
	default:
		return g.disagrees(victim, lemma)
	}
}

func (g *game) contradicts(victim *passage, lemma *spthy.Lemma) Outcome {
	for _, p := range g.history {
		if p.isOneOf(lemma.Partners) && agree(victim, lemma.Given, p, lemma.WithGiven) && !agree(victim, lemma.Vars, p, lemma.WithVars) {
			return Outcome{Confirmed: true}
		}
	}
	return Outcome{Reason: fmt.Sprintf("every instance that has the given values of %s has its other bytes too", victim.instance.actor)}
}

func (g *game) exposes(victim *passage, names []string) Outcome {
	for _, name := range names {
		secret := victim.value(name)
		if secret != nil && g.attacker.has(secret) {
			return Outcome{Confirmed: true}
		}
	}
	return Outcome{Reason: fmt.Sprintf("the attacker cannot compute the secret of %s %s", victim.instance.actor, g.attacker.excuse())}
}

func (g *game) disagrees(victim *passage, lemma *spthy.Lemma) Outcome {
	if lemma.Kind == props.InjectiveAgreement && g.earlier(victim, lemma.Vars, lemma.Events, lemma.Vars) != nil {
		return Outcome{Confirmed: true}
	}
	partner := g.earlier(victim, lemma.Vars, lemma.Partners, lemma.WithVars)
	if partner == nil {
		return Outcome{Confirmed: true}
	}
	return Outcome{Reason: fmt.Sprintf("%s has run %s before, with the same bytes", partner.instance.actor, describe(partner.transition))}
}

// earlier returns a passage before victim that is one of events and agrees with it, or nil.
func (g *game) earlier(victim *passage, ours []props.Name, events []*model.Event, theirs []props.Name) *passage {
	for _, p := range g.history[:slices.Index(g.history, victim)] {
		if p.isOneOf(events) && agree(victim, ours, p, theirs) {
			return p
		}
	}
	return nil
}

func agree(a *passage, ours []props.Name, b *passage, theirs []props.Name) bool {
	for i, v := range ours {
		if !alike(a.value(v.Text), b.value(theirs[i].Text)) {
			return false
		}
	}
	return true
}

// alike reports whether two values are the same up to padding and byte order, which
// is what an agreement promises.
func alike(a, b []byte) bool {
	return padsTo(a, b) || padsTo(b, a) || padsTo(reversed(a), b) || padsTo(reversed(b), a)
}

func padsTo(value, padded []byte) bool {
	padding, ok := bytes.CutPrefix(padded, value)
	return ok && len(padded) <= builtin.Padded(len(value), 0) && len(bytes.Trim(padding, "\x00")) == 0
}

func reversed(value []byte) []byte {
	mirror := append([]byte{}, value...)
	slices.Reverse(mirror)
	return mirror
}

// An encryption is one run of a statement, and who ran it.
type encryption struct {
	*call
	actor string
}

func (g *game) reuses(reuse *model.Reuse) Outcome {
	var firsts, seconds []encryption
	for _, p := range g.history {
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
