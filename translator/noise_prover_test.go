//go:build prover

package translator

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"autotam/internal/noise"
)

var fundamentalPatterns = strings.Fields("NN NK NX XN XK XX KN KK KX IN IK IX")

// proveNoise wants the verdicts of the specification's 7.7, which the property file states, and every attack confirmed.
func proveNoise(t testing.TB, pattern string) []Result {
	protocol, err := noise.Parse(pattern)
	if err != nil {
		t.Fatal(err)
	}
	files := fstest.MapFS{}
	for _, f := range protocol.Files() {
		files[f.Name] = &fstest.MapFile{Data: []byte(f.Text)}
	}
	p, err := LoadFS(files, "noise.props")
	if err != nil {
		t.Fatal(err)
	}
	results := prove(t, p, Options{Timeout: 5 * time.Minute})
	for _, r := range results {
		if !r.AsExpected() {
			t.Errorf("%s of %s is %s: %s", r.Name, pattern, r.Verdict, r.Reason)
		} else if r.Fails {
			wantConfirmed(t, r)
		}
	}
	return results
}

func TestNoisePatternsGetTheirGrades(t *testing.T) {
	for _, pattern := range fundamentalPatterns {
		t.Run(pattern, func(t *testing.T) { proveNoise(t, pattern) })
	}
}

// BenchmarkNoise prints the table of docs/noise.md, and the time of Tamarin's own example.
func BenchmarkNoise(b *testing.B) {
	for b.Loop() {
		fmt.Printf("Tamarin's example: %.0f s\n", timeExample(b).Seconds())
		for _, pattern := range fundamentalPatterns {
			start := time.Now()
			results := proveNoise(b, pattern)
			var times []float64
			var falsified, quick, inTime int
			for _, r := range results {
				times = append(times, r.Time.Seconds())
				falsified += oneIf(r.Fails)
				quick += oneIf(r.Time <= 10*time.Second)
				inTime += oneIf(r.Time <= time.Minute)
			}
			assumes := slices.ContainsFunc(results, func(r Result) bool { return r.Assumes != "" })
			fmt.Printf("| %s%s | %d | %d | %d | %d | %.0f | %.0f |\n", pattern, strings.Repeat(" †", oneIf(assumes)),
				len(results)-falsified, falsified, quick, inTime, slices.Max(times), time.Since(start).Seconds())
		}
	}
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
