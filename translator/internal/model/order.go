package model

// RequireNewer and RequireUnseen compare values as numbers. An attacker who can put values of its
// own to such a test can find any other that has passed it, by halving.

import (
	"slices"

	"autotam/dsl/ir"
	"autotam/translator/internal/term"
)

// checkOrderOracles adds a gap for each role that puts both a secret and a choice of the attacker's to one test.
func (a *auditor) checkOrderOracles() {
	for _, role := range a.Roles {
		for _, kind := range []FactKind{Newer, Unseen} {
			secret, chosen := a.orderTests(role, kind)
			if secret != nil && chosen != nil {
				a.addGaps(orderOracle.between(secret.Site(), chosen.Site()))
			}
		}
	}
}

// orderTests returns a statement that may test a secret, and one that tests a choice. Each may be nil.
func (a *auditor) orderTests(role *Role, kind FactKind) (secret, chosen *ir.Stmt) {
	for _, h := range a.histories {
		if h.last().Role != role {
			continue
		}
		for _, f := range h.last().All(kind) {
			seen := term.Knowing(termsOf(h.rules, Received, Chosen, Sent, Revealed)...)
			value := f.Args[len(f.Args)-1]
			switch {
			case !seen.Derives(value) && a.mayBeSecret(value, seen):
				secret = f.Stmt
			case seen.Derives(value) && slices.ContainsFunc(value.Leaves(), isChoice):
				chosen = f.Stmt
			}
		}
	}
	return secret, chosen
}

func isChoice(t *term.Term) bool { return t.Unmarked().Kind == term.Message }

// mayBeSecret reports whether t may hold a value that some role has made at random, or derived.
func (a *auditor) mayBeSecret(t *term.Term, seen *term.Knowledge) bool {
	for _, part := range term.Map(t.Leaves(), (*term.Term).Unmarked) {
		values := list(part)
		if c := a.classes[part]; c != nil {
			values = c.values
		}
		isHidden := func(v *term.Term) bool { return !isChoice(v) && !seen.Derives(v) }
		if slices.ContainsFunc(values, isHidden) {
			return true
		}
	}
	return false
}
