package config

import (
	"testing"

	"autotam/internal/dispatch"
)

func TestNoParameterCanHaveTheNameOfAKey(t *testing.T) {
	for _, k := range keys {
		if !dispatch.IsTaken(k.name) {
			t.Errorf("add %s to the names that package dispatch refuses for a parameter", k.name)
		}
	}
}
