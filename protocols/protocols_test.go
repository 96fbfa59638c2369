package protocols

import (
	"errors"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"
)

func TestANewFolderTakesNoNameOver(t *testing.T) {
	fsys := fstest.MapFS{
		"a-first/wg_initiator.at":        {},
		"wireguard/wg_initiator.at":      {},
		"z-last/wg_initiator.at":         {},
		"a-first/wgpq_initiator.at":      {},
		"wireguard-pq/wgpq_initiator.at": {},
		"a-first/own.at":                 {},
		"a-first/shared.at":              {},
		"z-last/shared.at":               {},
	}
	for name, want := range map[string]string{
		"wg_initiator.at":   "wireguard/wg_initiator.at",
		"wgpq_initiator.at": "wireguard-pq/wgpq_initiator.at",
		"own.at":            "a-first/own.at",
	} {
		if got, err := resolve(fsys, name); got != want {
			t.Errorf("%s is %q (%v), want %s", name, got, err, want)
		}
	}
	_, err := resolve(fsys, "shared.at")
	if err == nil || !strings.Contains(err.Error(), "a-first/shared.at or z-last/shared.at") {
		t.Errorf("a name in two new folders: %v", err)
	}
	for _, name := range []string{"absent.at", "*.at", "wireguard/wg_initiator.at", ""} {
		if _, err := resolve(fsys, name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestTheEstablishedFoldersExist(t *testing.T) {
	for _, folder := range established {
		if _, err := fs.Stat(FS, folder); err != nil {
			t.Error(err)
		}
	}
}
