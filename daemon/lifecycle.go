package daemon

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"autotam/daemon/internal/config"
	"autotam/daemon/internal/engine"
	"autotam/daemon/internal/metrics"
	"autotam/daemon/internal/resolve"
	"autotam/daemon/internal/uapi"
	"autotam/tun"
	"autotam/tun/netconf"
)

// lookupHeadStart is how long a tunnel that will take over the default route or
// DNS lets its endpoint names be resolved first. A resolver that runs on this
// host cannot be led around the tunnel afterwards.
const lookupHeadStart = 250 * time.Millisecond

// start follows the order of `wg-quick up`. After a failure, stop undoes what it did.
func (d *daemon) start(ctx context.Context) error {
	in, err := d.load()
	if err != nil {
		return err
	}
	in.logWarnings(d.Logger)
	if err := d.open(in); err != nil {
		return err
	}
	d.hooks.finishKilledRun(ctx)
	if err := d.hooks.up(ctx, config.PreUp); err != nil {
		return err
	}
	if err := d.configure(ctx, in); err != nil {
		return err
	}
	if err := d.hooks.up(ctx, config.PostUp); err != nil {
		return err
	}
	if err := d.hooks.owe(); err != nil {
		return err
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

// open creates the interface and its control socket, with nothing configured.
func (d *daemon) open(in *inputs) (err error) {
	cores := engine.ClaimCores()
	options := tun.DeviceOptions{Queues: engine.Queues(cores), NoOffload: d.NoOffload}
	err = retryWhile(syscall.EBUSY, func() (err error) {
		d.device, err = tun.CreateDevice(d.Name, options)
		return err
	})
	if err != nil {
		return err
	}
	mtu, err := d.device.MTU()
	if err != nil {
		return err
	}
	d.control, err = uapi.Listen(uapi.Path(d.Name))
	if err != nil {
		return err
	}
	warn := func(err error) { d.Logger.Warn(err.Error()) }
	d.link, err = netconf.Open(d.Name, filepath.Join(uapi.Dir, d.Name+".undo"), warn)
	if err != nil {
		return err
	}
	d.hostServers = netconf.HostNameServers()
	d.resolver = resolve.New(d.lookup, d.setEndpoints, d.Logger)
	d.engine, err = engine.New(engine.Options{Roles: in.compiled, Logger: d.Logger, MTU: mtu, Cores: cores, Unanswered: d.resolver.Unanswered})
	if err != nil {
		return err
	}
	d.serve("the TUN device", d.engine.UseDevice(d.device))
	d.roles = in.roles

	// Clients wait until the start is over, unless a hook may be one of them.
	d.serveControl = sync.OnceFunc(func() { d.control.Start(d, d.Logger) })
	d.hooks = hooks{
		list: in.file.Hooks, file: d.Config, name: d.Name,
		marker: filepath.Join(uapi.Dir, d.Name+".hooks"),
		before: d.serveControl, output: d.HookOutput, log: d.Logger,
	}
	return nil
}

// retryWhile gives a daemon that was just killed a second to let go of its
// interface and its port, which the kernel frees only after kill has returned.
func retryWhile(busy syscall.Errno, try func() error) error {
	const patience, pause = time.Second, 20 * time.Millisecond
	err := try()
	for deadline := time.Now().Add(patience); errors.Is(err, busy) && time.Now().Before(deadline); err = try() {
		time.Sleep(pause)
	}
	return err
}

// configure gives the new interface its port, its peers and its place in the network.
func (d *daemon) configure(ctx context.Context, in *inputs) error {
	plan := planFor(in.file)

	d.mu.Lock()
	err := d.configureTunnel(in.file, &plan)
	d.mu.Unlock()
	if err != nil || d.Config == "" {
		return err
	}
	if needsDetour(&plan) {
		headStart, cancel := context.WithTimeout(ctx, lookupHeadStart)
		defer cancel()
		d.resolver.Settle(headStart)
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.applyPlan(plan); err != nil {
		return err
	}
	d.adopt(in)
	return nil
}

func (d *daemon) configureTunnel(file *config.File, plan *netconf.Plan) error {
	if file.ListenPort != 0 {
		d.udp.port = file.ListenPort
	}
	if err := d.chooseMark(file, plan); err != nil {
		return err
	}
	d.setDetour(plan)
	if err := retryWhile(syscall.EADDRINUSE, d.openPort); err != nil {
		return err
	}
	if err := d.engine.Apply(updateFor(file, nil)); err != nil {
		return err
	}
	d.resolver.Replace(file.Peers)
	return nil
}

// stop follows the order of `wg-quick down`, for as much as start has done.
func (d *daemon) stop() error {
	announceStopping()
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
	if d.link != nil {
		errs = append(errs, d.link.Close())
	}
	if d.engine != nil {
		d.closePort()
	}
	d.mu.Unlock()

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
	}
	return errors.Join(append(errs, d.hooks.down(config.PostDown), d.hooks.settle())...)
}
