package tunnel_test

import (
	"testing"

	"autotam/tunnel"
)

func TestParseKeyUndoesBase64(t *testing.T) {
	key := tunnel.NewKey()
	if parsed, err := tunnel.ParseKey(key.Base64()); err != nil || parsed != key {
		t.Errorf("another key came back, with the error %v", err)
	}
	if _, err := tunnel.ParseKey(key.Base64()[4:]); err == nil {
		t.Error("a key of 29 bytes was taken")
	}
}
