package config

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"autotam/internal/need"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, text string, mode fs.FileMode) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "wg0.conf")
	must(t, os.WriteFile(path, []byte(text), mode))
	must(t, os.Chmod(path, mode))
	return path
}

func TestHooksNeedAFileThatOthersCannotWrite(t *testing.T) {
	for mode, allowed := range map[fs.FileMode]bool{0o600: true, 0o644: true, 0o620: false, 0o602: false} {
		_, _, err := Load(writeFile(t, clean, mode), nil)
		if allowed != (err == nil) || !allowed && !strings.Contains(err.Error(), "wg0.conf:10: PostUp would run") {
			t.Errorf("mode %04o: %v", mode, err)
		}
	}
	if _, _, err := Load(writeFile(t, edited("PostUp", "#"), 0o666), nil); err != nil {
		t.Errorf("without hooks: %v", err)
	}
}

func TestHooksNeedAFileOfRootOrThisUser(t *testing.T) {
	path := writeFile(t, clean, 0o644)
	err := os.Chown(path, 1234, 0)
	if err != nil {
		need.Skip(t, "needs root, to give a file to another user")
	}
	_, _, err = Load(path, nil)
	if err == nil || !strings.Contains(err.Error(), "belongs to user 1234") {
		t.Errorf("another user's file: %v", err)
	}
}

func TestLoadWarnsOfAReadableKey(t *testing.T) {
	file, _, err := Load(writeFile(t, clean, 0o644), nil)
	must(t, err)
	if !strings.Contains(file.Warnings.Error(), "chmod 600") {
		t.Errorf("warnings are %q", file.Warnings)
	}
}

func TestLoadRefusesWhatIsNoConfiguration(t *testing.T) {
	huge := writeFile(t, "", 0o600)
	must(t, os.Truncate(huge, maxSize+1))
	for path, want := range map[string]string{huge: "over 32 MB", t.TempDir(): "is a folder", huge + ".absent": "-config"} {
		if _, _, err := Load(path, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestSaveReplacesTheTargetInOneStep(t *testing.T) {
	target := writeFile(t, "old", 0o644)
	link := filepath.Join(t.TempDir(), "link.conf")
	must(t, os.Symlink(target, link))
	reader, err := os.Open(target)
	must(t, err)
	defer reader.Close()

	must(t, cleanFile().Save(link))

	saved, info, err := Load(target, nil)
	must(t, err)
	if d := diff(cleanFile(), saved); d != "" || info.Mode() != 0o600 {
		t.Errorf("mode %v\n%s", info.Mode(), d)
	}
	old := make([]byte, 10)
	if n, _ := reader.Read(old); string(old[:n]) != "old" {
		t.Errorf("the old file was written to: %q", old[:n])
	}
	if left, _ := os.ReadDir(filepath.Dir(target)); len(left) != 1 {
		t.Errorf("the folder holds %v", left)
	}
}
