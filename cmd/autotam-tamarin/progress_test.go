package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestALongRunShowsItsProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		p := showProgress(&out, 5)
		for _, lemma := range []string{"a", "b", "c"} {
			p.started(lemma)
		}
		p.finished("b")
		time.Sleep(progressInterval + time.Second)
		p.stop()
		time.Sleep(time.Hour)
		if want := "proving c ...\n1 of 5 lemmas done after 10s; running: a, c\n"; !strings.HasSuffix(out.String(), want) {
			t.Errorf("got %q", out.String())
		}
	})
}
