package daemon

// The host's network. The daemon says what it wants of it with a plan and a guard, and converge
// makes it so. Every event is only a reason to call that. The methods here need the daemon's mutex.

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/tun"
	"autotam/tun/netconf"
)

const (
	// retryInterval is the time after which what has failed is tried again.
	retryInterval = time.Second
	// The rest between two looks keeps a storm of events from costing much.
	leastRest, longestRest = 10 * time.Millisecond, 250 * time.Millisecond
)

// converge brings the port, the engine and the host's network to the wanted state, and reports
// whether all of it is there.
func (d *daemon) converge() bool {
	markErr := d.followMark()
	if d.namesChanged {
		d.namesChanged = false
		d.link.SetEndpoints(d.withResolved(d.plan).Endpoints)
	}
	changes, repairErr := d.link.Repair()
	state, err := d.device.Link()
	if errors.Is(err, os.ErrClosed) {
		return true // the daemon is about to stop
	}
	if err == nil {
		err = d.followLink(state)
	}
	if changes.Any() {
		mark := d.udp.effectiveMark()
		d.engine.RoutesChanged(func(path tun.Endpoint, called bool) bool { return d.link.SourceIsStale(&changes, path, mark, called) })
	}
	d.report(errors.Join(markErr, repairErr, err))
	return d.failures == nil
}

// report logs what has failed, once.
func (d *daemon) report(err error) {
	var failures []string
	if err != nil {
		failures = strings.Split(err.Error(), "\n")
	}
	for _, failure := range failures {
		if !slices.Contains(d.failures, failure) {
			d.Logger.Error(failure + "; this is tried again")
		}
	}
	if failures == nil && d.failures != nil {
		d.Logger.Info("what had failed works now")
	}
	d.failures = failures
}

// followLink opens the port while the link is up. A new interface has it open before that, as wireguard-go's
// has, but is silent.
func (d *daemon) followLink(state tun.LinkState) error {
	before := d.linkState
	d.linkState = state
	if state.MTU != before.MTU {
		d.engine.SetMTU(state.MTU)
	}
	if state.Name != before.Name || state.Moved != before.Moved {
		d.Logger.Info("the link has been renamed or moved", zap.String("name", state.Name), zap.Bool("in another namespace", state.Moved))
	}
	if state.Up != before.Up {
		d.udp.suspended = !state.Up
		defer d.Logger.Info(describeLink(state)) // once the port has followed
	}
	if d.udp.suspended {
		d.closePort()
		return nil
	}
	defer d.followPort()
	return d.keepPortOpen()
}

func describeLink(state tun.LinkState) string {
	if state.Up {
		return "the link is up"
	}
	return "the link is down"
}

// followMark moves the rules and the guard to a mark that wg has set.
func (d *daemon) followMark() error {
	mark := d.udp.effectiveMark()
	if d.udp.policyMark == 0 || d.udp.policyMark == mark {
		return nil
	}
	plan := d.plan
	plan.Mark = mark
	if err := d.applyPlan(plan); err != nil {
		return err
	}
	return d.setMarks(d.udp.mark, mark)
}

// planFor returns what file wants of the host, less the mark and the endpoints that are names.
// It gives moreRoutes routes as it does the file's allowed IPs.
func planFor(file *config.File, moreRoutes []netip.Prefix) netconf.Plan {
	plan := netconf.Plan{Addresses: file.Addresses, Table: file.Table, MTU: file.MTU, DNS: file.DNS}
	if file.Table != netconf.TableOff {
		plan.Routes = slices.Clone(moreRoutes)
	}
	for i := range file.Peers {
		peer := &file.Peers[i]
		if file.Table != netconf.TableOff {
			plan.Routes = append(plan.Routes, peer.AllowedIPs...)
		}
		if file.MTU == 0 && peer.Endpoint.IsValid() {
			plan.Endpoints = append(plan.Endpoints, peer.Endpoint.Addr())
		}
	}
	return plan
}

func (d *daemon) withResolved(plan netconf.Plan) netconf.Plan {
	if plan.MTU == 0 {
		plan.Endpoints = slices.Concat(plan.Endpoints, d.resolver.Addresses())
	}
	return plan
}

// chooseMark marks the tunnel's datagrams as asked, or else as a default route or the kill switch needs.
func (d *daemon) chooseMark(asked uint32, plan *netconf.Plan) (err error) {
	if plan.TakesDefault() || d.KillSwitch {
		plan.Mark = cmp.Or(asked, d.udp.policyMark)
		if plan.Mark == 0 {
			plan.Mark, err = d.link.Mark()
		}
	}
	if err != nil {
		return err
	}
	return d.setMarks(asked, plan.Mark)
}

// protect sets the guard that goes with a plan.
func (d *daemon) protect(plan *netconf.Plan) error {
	d.setDetour(plan)
	guard := netconf.Guard{Mark: plan.Mark, KillSwitch: d.KillSwitch}
	if d.KillSwitch || plan.TakesDefault() && d.hasLocalResolver() {
		guard.Lookups = d.names
		guard.TunnelServers = plan.DNS.Servers
	}
	return d.link.Protect(guard)
}

// applyPlan leaves the link alone if there is no configuration file, as it is then another program's to set up.
func (d *daemon) applyPlan(plan netconf.Plan) error {
	if err := d.protect(&plan); err != nil {
		return err
	}
	if d.Config != "" {
		if err := d.link.Apply(d.withResolved(plan)); err != nil {
			return err
		}
	}
	d.plan = plan
	d.followPlan()
	return nil
}

// followPlan takes note of what applying a plan has done to the link.
func (d *daemon) followPlan() {
	state, err := d.device.Link()
	if err != nil {
		return
	}
	d.engine.SetMTU(state.MTU)
	d.linkState.MTU = state.MTU
	if !d.running {
		d.linkState.Up = state.Up
		d.followPort()
	}
}

// unanswered hears of a handshake that is tried again, which may be the host's fault. It needs no mutex.
func (d *daemon) unanswered(peer engine.Key) {
	d.resolver.Unanswered(peer)
	d.wake()
}

// leadsIntoTunnel needs no mutex.
func (d *daemon) leadsIntoTunnel(to netip.Addr) bool {
	return netconf.LeadsInto(d.device, to, d.mark.Load())
}
