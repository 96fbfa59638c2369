package main

import (
	"regexp"
	"strings"
	"testing"

	"autotam/test/internal/lab"
)

func TestMain(m *testing.M) { lab.Main(m) }

func TestDemoShowsHandshakePingAndTransfer(t *testing.T) {
	var out strings.Builder
	betweenHosts(lab.New(t), &out)
	const want = `(?s)alice -> bob +initiation +148 bytes.*alice <- bob +response +92 bytes.*transport` +
		`.*reply from.*alice to bob +100 MB.* [0-9a-f]{64}\n.*bob to alice +100 MB.* [0-9a-f]{64}\n`
	if !regexp.MustCompile(want).MatchString(out.String()) {
		t.Errorf("the demo printed\n%s\nwhich does not match %s", &out, want)
	}
}
