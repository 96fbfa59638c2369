package drop

import (
	"slices"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"
)

func TestOnlyADoubledTotalIsWorthALine(t *testing.T) {
	var counts Counts
	var lines []uint64
	for range 20 {
		if total, doubled := counts.Add(Reason{Cause: NoRoute}, 1); doubled {
			lines = append(lines, total)
		}
	}
	counts.Add(Reason{Cause: Loop}, 3)
	if !slices.Equal(lines, []uint64{1, 2, 4, 8, 16}) || !slices.Equal(counts.Totals(), []Total{{NoRoute, "", 20}, {Loop, "", 3}}) {
		t.Errorf("lines at %v, totals %v", lines, counts.Totals())
	}
}

func TestOnlyOurOwnMistakesAreErrors(t *testing.T) {
	for cause, want := range map[string]zapcore.Level{NoPrivateKey: zap.ErrorLevel, UnknownSession: zap.DebugLevel, "a role's own": zap.DebugLevel} {
		core, logs := observer.New(zap.DebugLevel)
		Reason{Cause: cause}.Log(zap.New(core), 1, nil)
		if got := logs.All()[0].Level; got != want {
			t.Errorf("%q is logged as %v, want %v", cause, got, want)
		}
	}
}
