package netconf

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
)

const journalVersion = 1

// A journal lists the changes that would outlive the interface. Its file exists
// only while there are any.
type journal struct {
	path string

	Version      int          `json:"version"`
	Policies     []policy     `json:"policies"`
	Firewall     bool         `json:"firewall"`
	SrcValidMark bool         `json:"src_valid_mark"` // this link turned it on
	DNS          dnsMethod    `json:"dns"`
	DNSRecord    string       `json:"dns_record,omitempty"` // its name for resolvconf
	Blocks       []tableEntry `json:"blocks,omitempty"`
	KillSwitch   bool         `json:"kill_switch,omitempty"`
	Lookups      bool         `json:"lookups,omitempty"`
	Loan         *loan        `json:"loan,omitempty"`
}

// A tableEntry is a route as the journal has it.
type tableEntry struct {
	To    netip.Prefix `json:"to"`
	Table uint32       `json:"table"`
}

func (e tableEntry) route() route { return route{e.To, e.Table} }

// table returns the field that says whether a kind of table may be in the kernel.
func (j *journal) table(kind tableKind) *bool {
	switch kind {
	case killSwitchTable:
		return &j.KillSwitch
	case lookupTable:
		return &j.Lookups
	default:
		return &j.Firewall
	}
}

func (j *journal) setTable(kind tableKind, there bool) error {
	if *j.table(kind) == there {
		return nil
	}
	*j.table(kind) = there
	return j.save()
}

func (j *journal) isEmpty() bool {
	return len(j.Policies)+len(j.Blocks) == 0 && !j.Firewall && !j.KillSwitch && !j.Lookups && !j.SrcValidMark && j.DNS == "" && j.Loan == nil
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
	if j.isEmpty() {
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
