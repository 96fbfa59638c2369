package main

import (
	"regexp"
	"strings"
	"testing"
)

func TestTheDemoNeedsNoPrivilege(t *testing.T) {
	var out strings.Builder
	if err := overLoopback(&out); err != nil {
		t.Fatal(err)
	}
	const want = `(?s)bob to alice +100 MB.* [0-9a-f]{64}\n.*these are the proved wireguard roles.*latest handshake`
	if !regexp.MustCompile(want).MatchString(out.String()) {
		t.Errorf("the demo printed\n%s\nwhich does not match %s", &out, want)
	}
}
