// Package daemon runs one tunnel interface: it connects the engine, which runs
// the roles, to a TUN device, a UDP port, a configuration file and the control
// socket that wg uses.
package daemon

// Run's goroutine starts the daemon, handles events one at a time and stops it.
// Control requests and name lookups come on other goroutines, so all changes
// are made under one mutex. Hooks run without it, since they often call wg.

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"autotam/daemon/internal/stamp"
	"autotam/daemon/internal/uapi"
	"autotam/dsl/ir"
	"autotam/internal/config"
	"autotam/internal/engine"
	"autotam/internal/resolve"
	"autotam/internal/shard"
	"autotam/tun"
	"autotam/tun/netconf"
)

// Options say what to run.
type Options struct {
	Name string // of the interface
	// LoadRoles is called at the start and at each reload.
	LoadRoles func() (Roles, error)
	// RequireProof refuses roles that are not Proved, as it does invalid ones.
	RequireProof bool
	// Config is the path of a wg-quick style file. With none, the interface
	// starts empty and its link is left down, as wireguard-go's is.
	Config string
	// ConfigOptional takes a missing file for an empty one.
	ConfigOptional bool
	Metrics        string // TCP address to serve Prometheus on; empty for none
	NoOffload      bool
	// KillSwitch lets nothing leave the host but the tunnel and what it needs.
	KillSwitch bool
	// StateDir is the folder that keeps the last timestamp; empty for none.
	StateDir string
	// DeviceFD is an open TUN device to use, whose name then replaces Name. ControlFD is a
	// listening Unix socket to serve wg on. Both may be nil, and stay the caller's to close.
	DeviceFD, ControlFD *int

	Logger     *zap.Logger
	HookOutput io.Writer
	// Reload asks for a reload with each value that it carries.
	Reload <-chan os.Signal
	// Ready, if set, is called once the interface can be used.
	Ready func()
}

// Roles are the checked role files that a tunnel runs.
type Roles struct {
	Programs []*ir.Program
	Files    []string
	Proved   bool   // a proof record verifies them
	Proof    string // the same in words, or what is lacking
	Record   string // the file of that record
	// Default means that nobody has named these, so parameters may choose an embedded protocol in their place.
	Default bool
}

// An InvalidError says that a role or configuration file cannot be used.
type InvalidError struct{ error }

func (e InvalidError) Unwrap() error { return e.error }

type daemon struct {
	Options
	engine   *engine.Engine
	shards   *shard.Set
	janitor  janitor
	device   *tun.Device
	control  *uapi.Listener
	resolver *resolve.Resolver
	stamps   *stamp.File // nil without a StateDir
	hooks    hooks

	serveControl func()
	stopMetrics  func()
	serving      sync.WaitGroup
	failed       chan error    // gets the end of the device's reader
	woken        chan struct{} // asks for a call of converge
	// inheritedKillSwitch means that a killed run has left one.
	inheritedKillSwitch bool
	hostServers         []netip.Addr           // the name servers before the start
	detour              atomic.Pointer[detour] // nil if lookups need none
	mark                atomic.Uint32          // udp's effective one

	mu        sync.Mutex
	running   bool // between start and stop, when a reload is possible
	udp       udpPort
	link      *netconf.Link
	linkState tun.LinkState // as last followed
	plan      netconf.Plan  // as last applied
	// preUpRoutes holds the allowed IPs that PreUp has set, which get routes as the file's do.
	preUpRoutes  []netip.Prefix
	names        []string // of the file's endpoints
	namesChanged bool     // one has a new address
	failures     []string // of the last converge

	settings config.Interface
	peers    []config.Peer
	file     fs.FileInfo // of the configuration as last read; nil if there was none
	blank    bool        // that file had nothing in it
	roles    runningRoles
	refused  error // the last reload's
}

func newDaemon(opts Options) *daemon {
	return &daemon{Options: opts, failed: make(chan error, 1), woken: make(chan struct{}, 1)}
}

// Run runs the interface until ctx ends, or its link or control socket is deleted. Whatever it
// returns, it has undone its changes to the host, except that a kill switch outlasts a failure of
// the device, and a failed start after a crash.
func Run(ctx context.Context, opts Options) error {
	d := newDaemon(opts)
	err := d.start(ctx)
	started := err == nil
	if started {
		debug.FreeOSMemory() // reading the files made garbage that nothing will reuse
		d.announceReady()
		err = d.handleEvents(ctx)
	} else if ctx.Err() != nil {
		err = nil
	}
	announceStopping()
	holdKillSwitch := err != nil && (started || d.inheritedKillSwitch)
	return errors.Join(err, d.stop(holdKillSwitch))
}

func (d *daemon) handleEvents(ctx context.Context) error {
	watchdog, stopWatchdog := watchdogTicks()
	defer stopWatchdog()
	var retry <-chan time.Time
	d.wake()
	for {
		select {
		case <-ctx.Done():
			d.Logger.Info("stopping", zap.NamedError("cause", context.Cause(ctx)))
			return nil
		case <-d.control.Removed():
			d.Logger.Info("stopping: the control socket was deleted")
			return nil
		case <-d.Options.Reload:
			_ = d.Reload() // it logs its refusal
			continue
		case <-watchdog:
			d.feedWatchdog()
			continue
		case _, open := <-d.device.Events():
			if !open {
				return d.deviceEnded()
			}
		case <-d.link.Changed():
		case <-d.woken:
		case <-retry:
		}
		retry = d.look()
	}
}

// look converges, and rests for at least as long as that took. If something has failed, it
// returns when to try again.
func (d *daemon) look() (retry <-chan time.Time) {
	start := time.Now()
	d.mu.Lock()
	converged := d.converge()
	d.mu.Unlock()
	time.Sleep(min(max(time.Since(start), leastRest), longestRest))
	if converged {
		return nil
	}
	return time.After(retryInterval)
}

// wake asks for a look at the network.
func (d *daemon) wake() {
	select {
	case d.woken <- struct{}{}:
	default:
	}
}

// noteChange follows a change of the port, the mark or the file. It needs the daemon's mutex.
func (d *daemon) noteChange() {
	d.wake()
	if !d.running {
		return
	}
	if err := d.recordDebt(); err != nil {
		d.Logger.Warn(err.Error())
	}
}

// serveDevice has the engine read the device. A failure closes that, which ends its events.
func (d *daemon) serveDevice() {
	serve := d.shards.UseDevice(d.device)
	d.serving.Go(func() { d.failed <- serve() })
}

// deviceEnded returns nil if the link was deleted, and else why reading it has failed.
func (d *daemon) deviceEnded() error {
	_ = d.device.Close() // so that the reader is sure to end
	if err := <-d.failed; !isClosure(err) {
		return fmt.Errorf("reading the TUN device: %w", err)
	}
	d.Logger.Info("stopping: the link was deleted")
	return nil
}

// isClosure reports whether a reader has ended only because its source was closed.
func isClosure(err error) bool {
	return err == nil || errors.Is(err, os.ErrClosed) || errors.Is(err, net.ErrClosed)
}
