package daemon

import (
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"autotam/internal/engine"
)

// notify does nothing when no service manager listens.
func notify(state string) { _, _ = systemd.SdNotify(false, state) }

func (d *daemon) announceReady() {
	notify(systemd.SdNotifyReady)
	if d.Ready != nil {
		d.Ready()
	}
}

func announceReloading() { notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec()) }
func announceReloaded()  { notify(systemd.SdNotifyReady) }
func announceStopping()  { notify(systemd.SdNotifyStopping) }

// watchdogTicks never ticks unless systemd watches.
func watchdogTicks() (ticks <-chan time.Time, stop func()) {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil || limit < time.Millisecond {
		return nil, func() {}
	}
	ticker := time.NewTicker(limit / 2)
	return ticker.C, ticker.Stop
}

// feedWatchdog takes the daemon's and the engine's locks first, so that a
// deadlock in either leads to a restart.
func (d *daemon) feedWatchdog() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.engine.Apply(engine.Update{}) == nil {
		notify(systemd.SdNotifyWatchdog)
	}
}
