package netconf

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

const journalVersion = 1

// A journal lists the changes that would outlive the interface. Its file exists
// only while there are any.
type journal struct {
	path string

	Version      int       `json:"version"`
	Policies     []policy  `json:"policies"`
	Firewall     bool      `json:"firewall"`
	SrcValidMark bool      `json:"src_valid_mark"` // this link turned it on
	DNS          dnsMethod `json:"dns"`
}

// readJournal returns a usable journal even when it fails.
func readJournal(path string) (*journal, error) {
	j := &journal{path: path}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return j, nil
	}
	if err == nil {
		err = json.Unmarshal(data, j)
	}
	if err == nil && j.Version != journalVersion {
		err = fmt.Errorf("it has version %d, and this program reads version %d", j.Version, journalVersion)
	}
	if err != nil {
		return &journal{path: path}, fmt.Errorf("reading %s: %w", path, err)
	}
	return j, nil
}

func (j *journal) save() error {
	if len(j.Policies) == 0 && !j.Firewall && !j.SrcValidMark && j.DNS == "" {
		if err := os.Remove(j.path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	j.Version = journalVersion
	data, err := json.Marshal(j)
	if err != nil {
		return err
	}
	if err := os.WriteFile(j.path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(j.path+".new", j.path)
}
