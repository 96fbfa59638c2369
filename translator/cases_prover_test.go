//go:build prover

package translator

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"autotam/translator/record"
)

func TestCases(t *testing.T) {
	cases := map[string]struct {
		verdicts []record.Verdict
		reason   string // a pattern
	}{
		"both-directions":           {[]record.Verdict{refused, refused}, bothDirections},
		"htobe-keys":                {[]record.Verdict{refused}, htobeKeys},
		"eq-state-later":            {[]record.Verdict{falsified}, ""},
		"hmac-long-key":             {[]record.Verdict{falsified}, ""},
		"pad-replay":                {[]record.Verdict{falsified}, ""},
		"short-packet":              {[]record.Verdict{falsified}, ""},
		"signed-ciphertext":         {[]record.Verdict{falsified}, ""},
		"store-then-failing-output": {[]record.Verdict{falsified}, ""},
		"x25519-top-bit":            {[]record.Verdict{falsified}, ""},
		"shifted-tag":               {[]record.Verdict{falsified}, ""},
		"half-a-seed":               {[]record.Verdict{falsified}, ""},
		"incremented-nonce":         {[]record.Verdict{refused}, "used twice"},
		"parameter-in-nonce":        {[]record.Verdict{refused}, "for some value of P"},
		"reversed-nonce":            {[]record.Verdict{refused}, "used twice"},

		"cut-constant-digest":    {[]record.Verdict{falsified}, ""},
		"short-mac":              {[]record.Verdict{falsified}, ""},
		"xor-with-a-known-value": {[]record.Verdict{falsified}, ""},
		"length-extension":       {[]record.Verdict{refused}, "by adding to its message"},
		"overlapping-parts":      {[]record.Verdict{refused}, "pieces of the same digest"},
		"crossed-shares":         {[]record.Verdict{refused}, "used twice"},

		"hash-ratchet":    {[]record.Verdict{verified, falsified}, ""},
		"key-server":      {[]record.Verdict{verified, falsified}, ""},
		"parts-of-a-hash": {[]record.Verdict{verified}, ""},
		"pinned-key":      {[]record.Verdict{verified}, ""},
		"prefixed-fields": {[]record.Verdict{verified}, ""},
		"static-kem":      {[]record.Verdict{verified, falsified}, ""},
		"truncated-mac":   {[]record.Verdict{verified}, ""},
		"zero-key":        {[]record.Verdict{verified}, ""},

		"incremented-challenge": {[]record.Verdict{verified}, ""},
		"joined-seed":           {[]record.Verdict{verified}, ""},
		"dropped-check":         {[]record.Verdict{falsified, verified}, ""},
		"early-payload":         {[]record.Verdict{verified}, ""},
		"ed25519-identity":      {[]record.Verdict{verified}, ""},
		"sts":                   {[]record.Verdict{verified, verified, verified, verified, falsified, verified}, ""},
		"wire-key":              {[]record.Verdict{verified}, ""},
	}
	// These attacks are real, but take arithmetic that the player lacks.
	unplayable := []string{"shifted-tag", "half-a-seed"}
	archives, err := os.ReadDir(filepath.Join("testdata", "cases"))
	if err != nil {
		t.Fatal(err)
	}
	for _, archive := range archives {
		name := strings.TrimSuffix(archive.Name(), ".txtar")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := loadCase(t, name)
			want := cases[name]
			if len(want.verdicts) != len(p.Lemmas()) {
				t.Fatalf("the table has %d verdicts for %d lemmas", len(want.verdicts), len(p.Lemmas()))
			}
			for i, r := range prove(t, p, Options{}) {
				wantResult(t, r, want.verdicts[i], want.reason)
				if r.Assumes != "" {
					t.Errorf("%s assumes that %s", r.Name, r.Assumes)
				}
				if r.Verdict == falsified && p.theory.Lemmas[i].IsClaim() && !slices.Contains(unplayable, name) {
					wantConfirmed(t, r)
				}
			}
		})
	}
}

func wantConfirmed(t testing.TB, r Result) {
	t.Helper()
	if r.Play == nil || r.Play.Result != Confirmed {
		t.Errorf("the attack on %s is not confirmed: %v %s\n%s", r.Name, r.Play, r.Reason, storyText(r.Attack))
	}
	wantPlainWords(t, storyText(r.Attack))
}
