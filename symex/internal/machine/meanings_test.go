package machine

import (
	"testing"

	"autotam/dsl/builtin"
)

func TestEveryBuiltinHasAMeaning(t *testing.T) {
	for _, spec := range builtin.All() {
		if meanings[spec.Op] == nil {
			t.Errorf("%s has no symbolic meaning", spec.Name)
		}
	}
}
