package stamp

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func stored(t *testing.T, dir string) time.Time {
	t.Helper()
	last, err := read(filepath.Join(dir, "wg0.timestamp"))
	if err != nil {
		t.Fatal(err)
	}
	return last
}

func TestStampsAreWrittenAtOnceAndThenAtIntervals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "new")
		f := Open(dir, "wg0", func(err error) { t.Error(err) })
		at := func(second int64) time.Time { return time.Unix(2e9+second, 123) }
		want := func(second int64) {
			t.Helper()
			synctest.Wait()
			if got := stored(t, dir); !got.Equal(at(second)) {
				t.Errorf("the file has %v, want %v", got, at(second))
			}
		}
		f.Note(at(1))
		want(1)
		f.Note(at(3))
		f.Note(at(2))
		want(1)
		time.Sleep(writeInterval)
		want(3)
		f.Note(at(4))
		f.Close()
		want(4)
	})
}

func TestARunWithNoStampLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	Open(dir, "wg0", func(err error) { t.Error(err) }).Close()
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		t.Errorf("found %v", entries)
	}
}

func TestFiles(t *testing.T) {
	for content, want := range map[string]string{
		`{"version":1,"last":"2031-02-03T04:05:06.7Z"}`: "",
		`{"version":2,"last":"2031-02-03T04:05:06.7Z"}`: "it has version 2",
		`{"version":1,"la`: "unexpected end",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "wg0.timestamp"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		var warning string
		f := Open(dir, "wg0", func(err error) { warning = err.Error() })
		f.Close()
		isRead := f.Last().Equal(time.Date(2031, 2, 3, 4, 5, 6, 7e8, time.UTC))
		if isRead != (want == "") || !strings.Contains(warning, want) {
			t.Errorf("%s gives %v and the warning %q", content, f.Last(), warning)
		}
	}
}

func TestAFolderThatCannotBeMadeIsNamedOnce(t *testing.T) {
	var warnings []string
	f := Open(os.DevNull, "wg0", func(err error) { warnings = append(warnings, err.Error()) })
	f.Note(time.Now())
	f.Note(time.Now().Add(time.Second))
	f.Close()
	if n := strings.Count(strings.Join(warnings, "\n"), "give -state"); n != 1 {
		t.Errorf("warnings: %q", warnings)
	}
}
