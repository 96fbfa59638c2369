package daemon

import (
	"errors"
	"fmt"
	"runtime/debug"

	"go.uber.org/zap"

	"autotam/internal/engine"
)

// Reload reads the roles and the configuration again. Sessions carry on, under
// the roles that they began with. If it fails, the old state stays.
func (d *daemon) Reload() error {
	defer debug.FreeOSMemory()
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.running {
		return errors.New("the daemon is starting or stopping; try again")
	}
	announceReloading()
	defer announceReloaded()
	d.refused = d.reload()
	d.noteChange()
	if d.refused != nil {
		d.Logger.Error("reload refused, and the old state stays:\n" + d.refused.Error())
	}
	return d.refused
}

func (d *daemon) reload() error {
	if d.file != nil && !d.file.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file, so it cannot be read again", d.Config)
	}
	in, err := d.loadFiles(d.roles.byHand)
	if err != nil {
		return err
	}
	if d.file != nil && in.file.Blank && !d.blank {
		return fmt.Errorf("%s is now missing or empty; to remove every peer, leave an [Interface] line in it", d.Config)
	}
	in.logWarnings(d.Logger)
	if !in.file.Blank {
		if err := d.reconfigure(in); err != nil {
			return err
		}
	}
	d.useRoles(in.roles)
	d.Logger.Info("reloaded", zap.Int("peers", len(in.file.Peers)))
	return nil
}

// reconfigure does first what can fail, and takes that back if it does.
func (d *daemon) reconfigure(in *inputs) error {
	file := in.file
	plan := planFor(file, d.preUpRoutes)
	oldUDP := d.udp
	oldPlan := d.plan
	oldNames := d.names
	d.names = endpointNames(file)
	err := d.chooseMark(d.markFor(file), &plan)
	if err == nil && file.ListenPort != 0 {
		err = d.setPort(file.ListenPort)
	}
	if err == nil {
		err = d.applyPlan(plan)
	}
	if err == nil {
		err = d.engine.Apply(updateFor(file, d.peers, d.engine.State().Peers))
	}
	if err != nil {
		d.names = oldNames
		err = errors.Join(err, d.setMarks(oldUDP.mark, oldUDP.policyMark), d.setPort(oldUDP.port), d.applyPlan(oldPlan))
		d.udp.asked = oldUDP.asked
		return err
	}
	d.resolver.Replace(file.Peers)
	d.hooks.replace(file.Hooks)
	d.adopt(in)
	return nil
}

// adopt keeps the part of a file that the engine and the kernel do not, and what the next
// one is to be compared with.
func (d *daemon) adopt(in *inputs) {
	d.settings = in.file.Interface
	d.settings.PrivateKey = engine.Key{}
	d.peers = in.file.Peers
	d.file = in.info
	d.blank = in.file.Blank
}
