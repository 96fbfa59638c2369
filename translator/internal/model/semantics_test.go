package model

import (
	"testing"

	"autotam/dsl/builtin"
	"autotam/translator/internal/term"
)

func TestEveryBuiltinHasASemantics(t *testing.T) {
	for _, spec := range builtin.All() {
		if semanticsOf(spec.Op) == nil {
			t.Errorf("%s has no semantics in the model", spec.Name)
		}
		if spec.Crypto && structural[spec.Op] != nil {
			t.Errorf("%s must get its semantics from its traits", spec.Name)
		}
	}
}

// The prover has one group, and the theory one kind of long-term signing key.
func TestTheTableHasOneGroupAndOneSignature(t *testing.T) {
	signings := 0
	for _, spec := range builtin.All() {
		if spec.Scheme == builtin.KeyAgreement && spec.Op != term.Power.Op {
			t.Errorf("%s would share its group with %s", spec.Name, term.Power.Op)
		}
		if spec.Scheme == builtin.Signing {
			signings++
		}
	}
	if signings != 1 {
		t.Errorf("%d signature schemes would share their keys", signings)
	}
}
