package spthy

// A user's packet is a secret or the attacker's choice, which doubles the prover's cases wherever one
// is sent. A claim needs secrets only where it speaks of them. For any other packet the attacker
// could have chosen a new value, and would then know more, so an attack has a twin without that secret.
// This does not hold if a packet can be a key that a condition names.
//
// So a claim excuses the runs with other secret packets. As it holds of those whatever happens
// in them, the prover may as well be given a theory that lacks them.
//
// A helper lemma cannot excuse them, since claims assume it of all runs. But the twin of a run differs
// only in that the attacker has the packets sooner. So a helper lemma that can never conclude that
// a packet is known holds of all runs if it holds of the twins.

import (
	"cmp"
	"regexp"
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/model"
)

// A taking is where the text of a rule says that a packet may be either.
type taking struct {
	stmt   *ir.Stmt
	origin string // the variable
}

func (w *ruleWriter) takings() []taking {
	var all []taking
	for _, f := range w.All(model.Takes) {
		all = append(all, taking{f.Stmt, w.names[f.Args[3]]})
	}
	return all
}

// secretTakers returns the statements whose packets l says are secret.
func secretTakers(l *model.Lemma) []*ir.Stmt {
	var takers []*ir.Stmt
	for _, name := range l.Payloads {
		takers = append(takers, l.Takers[name]...)
	}
	return takers
}

func (w *writer) excusesOtherPackets() bool { return w.kinds[model.Payload] && !w.MarksAllSecrets }

// otherSecretPackets returns the ways in which a packet can be secret of which l does not speak at o.
func (w *writer) otherSecretPackets(l *model.Lemma, o occurrence, names scope) []string {
	if !w.excusesOtherPackets() {
		return nil
	}
	time := "#" + names.name("u")
	if len(l.Payloads) == 0 {
		return []string{conjunction{}.and([]string{time}, "SecretPacket() @ "+time).String()}
	}
	taker := names.name("taker")
	place := names.name("place")
	packet := names.name("other")
	secret := conjunction{}.and([]string{taker, place, packet, time}, "Takes("+taker+", "+place+", "+packet+", 'secret') @ "+time)
	elsewhere := secret
	for _, stmt := range secretTakers(l) {
		elsewhere = elsewhere.and(nil, "not ("+place+" = "+w.constants.quoteWord(model.Label(stmt))+")")
	}
	return []string{secret.and(nil, "not ("+taker+" = "+o.args[0]+")").String(), elsewhere.String()}
}

// Narrow returns text less the runs that all the named lemmas excuse for a secret packet. Text is
// the theory's, perhaps with other helper lemmas or more restrictions.
func (t *Theory) Narrow(text string, names ...string) string {
	var secret []*ir.Stmt
	for _, name := range names {
		takers, excuses := t.secretPackets[name]
		if !excuses {
			return text
		}
		secret = append(secret, takers...)
	}
	return t.fixOrigins(text, secret, "")
}

// fixOrigins lets the attacker choose the packets of all statements but some. It gives those
// the origin other, unless that is empty.
func (t *Theory) fixOrigins(text string, secret []*ir.Stmt, other string) string {
	for _, r := range t.written {
		for _, taking := range r.takings {
			origin := "'chosen'"
			if slices.Contains(secret, taking.stmt) {
				origin = cmp.Or(other, taking.origin)
			}
			variable := regexp.MustCompile(regexp.QuoteMeta(taking.origin) + `\b`)
			text = r.edit(text, func(body string) string { return variable.ReplaceAllLiteralString(body, origin) })
		}
	}
	return text
}
