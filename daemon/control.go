package daemon

import (
	"fmt"
	"io"
	"slices"
	"syscall"

	"autotam/daemon/internal/uapi"
	"autotam/internal/status"
)

// Get answers `wg show`.
func (d *daemon) Get() uapi.State {
	d.mu.Lock()
	defer d.mu.Unlock()
	return uapi.State{State: d.engine.State(), ListenPort: d.udp.port, Mark: d.udp.effectiveMark(), Parameters: d.roles.Settings}
}

// Set carries out `wg set`.
func (d *daemon) Set(change uapi.Change) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	roles, err := d.roles.with(change.Parameters, d.RequireProof)
	if err != nil {
		return err
	}
	if err := d.setSocket(change); err != nil {
		return fmt.Errorf("%w (%w)", syscall.EADDRINUSE, err)
	}
	if change.ListenPort != nil || change.Mark != nil {
		d.noteChange()
	}
	// The roles come first, since a new peer may be called at once.
	before := d.roles
	d.changeParameters(roles)
	if err := d.engine.Apply(change.Update); err != nil {
		d.changeParameters(before)
		return err
	}
	// An endpoint that is set by hand ends the following of a name.
	if change.ReplacePeers {
		d.resolver.Replace(nil)
	}
	for i := range change.Peers {
		if peer := &change.Peers[i]; peer.Remove || peer.Endpoint != nil {
			d.resolver.Forget(peer.PublicKey)
		}
	}
	return nil
}

func (d *daemon) setSocket(change uapi.Change) error {
	if change.ListenPort != nil {
		if err := d.setPort(*change.ListenPort); err != nil {
			return err
		}
	}
	if change.Mark != nil {
		return d.setMarks(*change.Mark, d.udp.policyMark)
	}
	return nil
}

// Status answers -status and the metrics endpoint.
func (d *daemon) Status() status.Report {
	d.mu.Lock()
	defer d.mu.Unlock()
	report := status.Report{
		Version:    status.Version,
		Interface:  d.Name,
		Up:         d.udp.inUse,
		ListenPort: d.udp.port,
		FwMark:     d.udp.effectiveMark(),
		Roles:      d.roles.Status,
		KillSwitch: d.KillSwitch,
		LinkMoved:  d.linkState.Moved,
		Problems:   slices.Clone(d.failures),
	}
	if shortfall := d.link.Shortfall(); shortfall != "" {
		report.Problems = append(report.Problems, shortfall)
	}
	if d.linkState.Name != d.Name {
		report.LinkName = d.linkState.Name
	}
	if d.refused != nil {
		report.ReloadError = d.refused.Error()
	}
	report.Describe(d.engine.State(), d.resolver.Name, d.engine.IsTrapped)
	return report
}

// PrintStatus prints the state of the daemon that runs the named interface.
func PrintStatus(w io.Writer, name string, asJSON bool) error {
	report, err := uapi.Status(uapi.Path(name))
	if err != nil {
		return err
	}
	return report.Print(w, asJSON)
}

// Reload makes the daemon that runs the named interface reload, and returns why
// it refused, if it did.
func Reload(name string) error { return uapi.Reload(uapi.Path(name)) }
