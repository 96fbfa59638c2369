package daemon

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"autotam/daemon/internal/metrics"
	"autotam/daemon/internal/stamp"
	"autotam/daemon/internal/uapi"
	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/internal/resolve"
	"autotam/internal/shard"
	"autotam/tun"
	"autotam/tun/netconf"
)

// lookupWait is how long a start waits for its endpoint names, if it has a use for them.
const lookupWait = 10 * time.Second

// start follows the order of `wg-quick up`. After a failure, stop undoes what it did.
func (d *daemon) start(ctx context.Context) error {
	in, err := d.loadForStart()
	if err == nil {
		err = d.takeNameFromDescriptor()
	}
	if err != nil {
		return err
	}
	in.logWarnings(d.Logger)
	for _, step := range []func(context.Context, *inputs) error{d.finishKilledRun, d.prepare, d.configure, d.finishSetup} {
		if err := step(ctx, in); err != nil {
			return err
		}
	}
	if d.Metrics != "" { // last, since the address may be the tunnel's own
		d.stopMetrics, err = metrics.Serve(d.Metrics, d.Status, d.Logger)
		if err != nil {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.running = true
	d.converge()
	d.serveControl()
	d.logRoles()
	if d.Config != "" && in.info == nil {
		d.Logger.Info("there is no configuration file; waiting for wg", zap.String("file", d.Config))
	} else if d.Config != "" && in.file.PrivateKey == (engine.Key{}) && len(in.file.Hooks) == 0 {
		d.Logger.Warn("the configuration has no PrivateKey, so no peer can connect until wg sets one", zap.String("file", d.Config))
	}
	d.Logger.Info("ready", zap.Uint16("port", d.udp.port), zap.Int("peers", len(in.file.Peers)))
	return nil
}

// takeNameFromDescriptor names the interface after a device that is handed over, as wireguard-go does.
func (d *daemon) takeNameFromDescriptor() error {
	if d.DeviceFD == nil {
		return nil
	}
	device, err := d.openDevice(1)
	if err != nil {
		return err
	}
	d.Name = device.Name()
	return device.Close()
}

// prepare makes the interface, sets the kill switch or lifts an old one, and runs PreUp.
func (d *daemon) prepare(ctx context.Context, in *inputs) error {
	if err := d.open(in); err != nil {
		return err
	}
	d.inheritedKillSwitch = d.link.HasKillSwitch()
	var plan netconf.Plan
	if d.KillSwitch {
		if err := d.chooseMark(in.file.FwMark, &plan); err != nil {
			return err
		}
	}
	d.names = endpointNames(in.file)
	if err := d.protect(&plan); err != nil {
		return err
	}
	if err := d.hooks.up(ctx, config.PreUp); err != nil {
		return err
	}
	for _, peer := range d.engine.State().Peers {
		d.preUpRoutes = append(d.preUpRoutes, peer.AllowedIPs...)
	}
	return nil
}

// open creates the interface and its control socket, with nothing configured.
func (d *daemon) open(in *inputs) (err error) {
	err = retryWhile(syscall.EBUSY, func() (err error) {
		d.device, err = d.openDevice(shard.Count(cores()))
		return err
	})
	if err != nil {
		return err
	}
	d.linkState, err = d.device.Link()
	if err != nil {
		return err
	}
	d.control, err = d.openControl()
	if err != nil {
		return err
	}
	warn := func(err error) { d.Logger.Warn(err.Error()) }
	d.link, err = netconf.Attach(d.device, filepath.Join(uapi.Dir, d.Name+".undo"), warn)
	if err != nil {
		return err
	}
	d.hostServers = netconf.HostNameServers()
	d.resolver = resolve.New(d.lookup, d.setEndpoints, d.Logger)
	options := engine.Options{
		Roles: in.roles.Compiled, Logger: d.Logger, MTU: d.linkState.MTU, HandshakeWorkers: cores(),
		Unanswered: d.unanswered, LeadsIntoTunnel: d.leadsIntoTunnel, Released: d.janitor.call,
	}
	if d.StateDir != "" {
		d.stamps = stamp.Open(d.StateDir, d.Name, warn)
		options.LastStamp = d.stamps.Last()
		options.Stamped = d.stamps.Note
	}
	d.engine, err = engine.New(options)
	if err != nil {
		return err
	}
	d.shards = d.newShards()
	d.serveDevice()
	d.roles = in.roles

	// Clients wait until the start is over, unless a hook may be one of them or it takes long.
	d.serveControl = sync.OnceFunc(func() { d.control.Start(d, d.Logger) })
	d.hooks = hooks{
		list: in.file.Hooks, file: d.Config, name: d.Name,
		before: d.serveControl, onDebt: d.noteDebt, output: d.HookOutput, log: d.Logger,
	}
	return nil
}

func (d *daemon) openDevice(queues int) (*tun.Device, error) {
	options := tun.DeviceOptions{Queues: queues, NoOffload: d.NoOffload, Attach: true}
	if d.DeviceFD != nil {
		return tun.DeviceFromFD(*d.DeviceFD, options)
	}
	return tun.CreateDevice(d.Name, options)
}

func (d *daemon) openControl() (*uapi.Listener, error) {
	if d.ControlFD != nil {
		return uapi.ListenFD(*d.ControlFD)
	}
	return uapi.Listen(uapi.Path(d.Name))
}

// retryWhile gives a daemon that was just killed a second to let go of its
// interface and its port, which the kernel frees only after kill has returned.
func retryWhile(busy syscall.Errno, try func() error) error {
	const longest, pause = time.Second, 20 * time.Millisecond
	err := try()
	for deadline := time.Now().Add(longest); errors.Is(err, busy) && time.Now().Before(deadline); err = try() {
		time.Sleep(pause)
	}
	return err
}

// configure gives the new interface its port, its peers and its place in the network.
func (d *daemon) configure(ctx context.Context, in *inputs) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	plan := planFor(in.file, d.preUpRoutes)
	if err := d.configureTunnel(in.file, &plan); err != nil {
		return err
	}
	// A resolver on this host may reach its servers in a way that cannot be led round the tunnel.
	namesFirst := len(d.names) > 0 && needsDetour(&plan) && d.hasLocalResolver()
	if namesFirst {
		if err := d.applyPlan(netconf.Plan{Addresses: plan.Addresses, MTU: plan.MTU, Mark: plan.Mark}); err != nil {
			return err
		}
		d.awaitNames(ctx)
	}
	if err := d.applyPlan(plan); err != nil {
		return err
	}
	if len(d.names) > 0 && !namesFirst && (plan.MTU == 0 || len(in.file.Hooks) > 0) {
		d.awaitNames(ctx)
		if err := d.applyPlan(plan); err != nil {
			return err
		}
	}
	d.adopt(in)
	return ctx.Err()
}

func (d *daemon) configureTunnel(file *config.File, plan *netconf.Plan) error {
	if file.ListenPort != 0 {
		d.udp.asked = file.ListenPort
		d.udp.port = file.ListenPort
	}
	if err := d.chooseMark(cmp.Or(file.FwMark, d.udp.mark), plan); err != nil {
		return err
	}
	d.names = endpointNames(file)
	d.setDetour(plan)
	if !d.udp.suspended {
		if err := retryWhile(syscall.EADDRINUSE, d.openPort); err != nil {
			return err
		}
	}
	if err := d.engine.Apply(updateFor(file, nil, nil)); err != nil {
		return err
	}
	d.resolver.Replace(file.Peers)
	return nil
}

// awaitNames releases the daemon's mutex while it waits.
func (d *daemon) awaitNames(ctx context.Context) {
	d.mu.Unlock()
	defer d.mu.Lock()
	d.serveControl()
	ctx, cancel := context.WithTimeout(ctx, lookupWait)
	defer cancel()
	d.resolver.Await(ctx)
}

// finishSetup runs PostUp, and takes what that has changed for the wanted state.
func (d *daemon) finishSetup(ctx context.Context, in *inputs) error {
	if !slices.ContainsFunc(in.file.Hooks, func(h config.Hook) bool { return h.Phase == config.PostUp }) {
		return d.hooks.owe()
	}
	d.mu.Lock()
	d.link.ExpectHooks()
	d.mu.Unlock()
	if err := d.hooks.up(ctx, config.PostUp); err != nil {
		return err
	}
	if err := d.hooks.owe(); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.link.AcceptHooks()
}
