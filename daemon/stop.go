package daemon

import (
	"errors"

	"autotam/internal/config"
)

// stop follows the order of `wg-quick down`, for as much as start has done. With holdKillSwitch,
// that stays as it does after a crash.
func (d *daemon) stop(holdKillSwitch bool) error {
	d.mu.Lock()
	ran := d.running
	d.running = false
	d.mu.Unlock()
	if d.stopMetrics != nil {
		d.stopMetrics()
	}
	errs := []error{d.hooks.down(config.PreDown)}

	d.mu.Lock()
	if ran && d.settings.SaveConfig {
		errs = append(errs, d.saveConfig())
	}
	errs = append(errs, d.releaseNetwork(holdKillSwitch))
	d.mu.Unlock()

	errs = append(errs, d.close())
	errs = append(errs, d.hooks.down(config.PostDown))
	return errors.Join(append(errs, d.hooks.clearDebt())...)
}

func (d *daemon) releaseNetwork(holdKillSwitch bool) error {
	if d.engine != nil {
		defer d.closePort()
	}
	switch {
	case d.link == nil:
		return nil
	case holdKillSwitch:
		return d.link.Abandon()
	}
	return d.link.Close()
}

// close undoes open.
func (d *daemon) close() error {
	var errs []error
	if d.device != nil {
		errs = append(errs, d.device.Close())
	}
	if d.control != nil {
		errs = append(errs, d.control.Close())
	}
	if d.engine != nil {
		d.resolver.Close()
		d.serving.Wait()
		d.engine.Close()
		d.janitor.dismiss()
	}
	if d.stamps != nil {
		d.stamps.Close()
	}
	return errors.Join(errs...)
}
