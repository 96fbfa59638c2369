package machine

import (
	"testing"

	"autotam/dsl/builtin"
)

func TestEveryBuiltinHasSemantics(t *testing.T) {
	for _, spec := range builtin.All() {
		if semanticsOf(spec) == nil || spec.Crypto && schemes[spec.Scheme] == nil {
			t.Errorf("%s has no symbolic semantics", spec.Name)
		}
	}
}
