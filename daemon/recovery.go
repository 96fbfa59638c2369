package daemon

// A run that is killed owes its down hooks. They were written for an interface that is set up, and
// often ask it something, as `wg show %i fwmark` does. So the next start first sets the interface up
// as it was, carrying no traffic, and stops it in the usual way. Only then does its own run begin.

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"autotam/daemon/internal/uapi"
	"autotam/internal/config"
)

const debtVersion = 1

// A debt is the down hooks of a run, and what they may ask of its interface. It lies in a file
// that only its owner can read, as a command may hold a key.
type debt struct {
	Version   int            `json:"version"`
	File      string         `json:"file"`
	Hooks     []debtHook     `json:"hooks"`
	Mark      uint32         `json:"mark"`
	Port      uint16         `json:"port"`
	Addresses []netip.Prefix `json:"addresses"`
}

type debtHook struct {
	Phase   config.Phase `json:"phase"`
	Command string       `json:"command"`
	Line    int          `json:"line"`
}

func debtPath(name string) string { return filepath.Join(uapi.Dir, name+".hooks") }

func (d *daemon) noteDebt() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.recordDebt()
}

// recordDebt needs the daemon's mutex.
func (d *daemon) recordDebt() error {
	owed := debt{Version: debtVersion, File: d.hooks.file, Mark: d.udp.effectiveMark(), Port: d.udp.port, Addresses: d.plan.Addresses}
	for _, hook := range d.hooks.list {
		if isDown(hook) {
			owed.Hooks = append(owed.Hooks, debtHook(hook))
		}
	}
	path := debtPath(d.Name)
	if len(owed.Hooks) == 0 {
		return removeIfThere(path)
	}
	data, err := json.Marshal(owed)
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

func removeIfThere(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// killedRun returns in as the killed run had it, and the name of that run's file. It returns
// nil if no hooks are owed. If the debt cannot be read, as when it is empty, in stands for it.
func (d *daemon) killedRun(in *inputs) (killed *inputs, path string) {
	data, err := os.ReadFile(debtPath(d.Name))
	if err != nil {
		return nil, ""
	}
	file := *in.file
	killed = &inputs{roles: in.roles, file: &file, info: in.info}
	var owed debt
	if json.Unmarshal(data, &owed) != nil || owed.Version != debtVersion {
		file.Hooks = slices.DeleteFunc(slices.Clone(file.Hooks), isUp)
		return killed, d.Config
	}
	file.Hooks = nil
	for _, hook := range owed.Hooks {
		file.Hooks = append(file.Hooks, config.Hook(hook))
	}
	file.FwMark = owed.Mark
	file.ListenPort = cmp.Or(owed.Port, file.ListenPort)
	file.Addresses = owed.Addresses
	return killed, owed.File
}

// finishKilledRun runs the down hooks that a killed daemon owed, so that the up hooks do not
// trip over their own work. It fails only if the interface cannot be had.
func (d *daemon) finishKilledRun(ctx context.Context, in *inputs) error {
	killed, path := d.killedRun(in)
	if killed == nil {
		return nil
	}
	earlier := newDaemon(d.Options)
	earlier.udp.suspended = true
	if err := earlier.open(killed); err != nil {
		return errors.Join(err, earlier.stop(true))
	}
	d.Logger.Warn("the previous run was killed, so its down hooks run first")
	earlier.hooks.file = path
	earlier.hooks.owed = true
	earlier.hooks.carryOn = true
	err := earlier.configure(ctx, killed)
	if err := errors.Join(err, earlier.stop(true)); err != nil {
		d.Logger.Warn(fmt.Sprintf("finishing the killed run: %v", err))
	}
	return nil
}
