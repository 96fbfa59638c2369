package model

import (
	"testing"

	"autotam/dsl/builtin"
)

func TestEveryBuiltinHasAMeaning(t *testing.T) {
	for _, spec := range builtin.All() {
		if meanings[spec.Op] == nil {
			t.Errorf("%s has no meaning in the model", spec.Name)
		}
	}
}
