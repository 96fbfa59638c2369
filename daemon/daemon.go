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

	"go.uber.org/zap"

	"autotam/daemon/internal/config"
	"autotam/daemon/internal/engine"
	"autotam/daemon/internal/resolve"
	"autotam/daemon/internal/status"
	"autotam/daemon/internal/uapi"
	"autotam/dsl/ir"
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
	// StateDir is the folder that keeps the last timestamp.
	StateDir string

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
}

// Initiates reports whether a tunnel runs program as its initiator, and not as its responder.
func Initiates(program *ir.Program) bool { return engine.Initiates(program) }

// An InvalidError says that a role or configuration file cannot be used.
type InvalidError struct{ error }

func (e InvalidError) Unwrap() error { return e.error }

type daemon struct {
	Options
	engine   *engine.Engine
	device   *tun.Device
	control  *uapi.Listener
	resolver *resolve.Resolver
	hooks    hooks

	serveControl func()
	stopMetrics  func()
	serving      sync.WaitGroup
	failed       chan error             // the first failure of the device or the socket
	hostServers  []netip.Addr           // the name servers before the start
	detour       atomic.Pointer[detour] // nil if lookups need none

	mu       sync.Mutex
	running  bool // between start and stop, when a reload is possible
	udp      udpPort
	link     *netconf.Link
	plan     netconf.Plan // as last applied
	settings config.Interface
	file     fs.FileInfo // of the configuration as last read; nil if there was none
	blank    bool        // that file had nothing in it
	roles    status.Roles
	refused  error // the last reload's
}

// Run runs the interface until ctx ends, or its link or control socket is
// deleted. Whatever it returns, it has undone its changes to the host.
func Run(ctx context.Context, opts Options) error {
	d := &daemon{Options: opts, failed: make(chan error, 1)}
	err := d.start(ctx)
	if err == nil {
		debug.FreeOSMemory() // reading the files made garbage that nothing will reuse
		d.announceReady()
		err = d.handleEvents(ctx)
	} else if ctx.Err() != nil {
		err = nil
	}
	err = errors.Join(err, d.stop())
	select {
	case failure := <-d.failed: // a device that fails is closed, which may be noticed first
		return errors.Join(failure, err)
	default:
		return err
	}
}

func (d *daemon) handleEvents(ctx context.Context) error {
	watchdog, stopWatchdog := watchdogTicks()
	defer stopWatchdog()
	for {
		select {
		case <-ctx.Done():
			d.Logger.Info("stopping", zap.NamedError("cause", context.Cause(ctx)))
			return nil
		case <-d.control.Removed():
			d.Logger.Info("stopping: the control socket was deleted")
			return nil
		case err := <-d.failed:
			return err
		case <-d.Options.Reload:
			_ = d.Reload() // it logs its refusal
		case <-watchdog:
			d.feedWatchdog()
		case event, open := <-d.device.Events():
			if !open {
				d.Logger.Info("stopping: the link was deleted")
				return nil
			}
			if err := d.followLink(event); err != nil {
				return err
			}
		}
	}
}

func (d *daemon) followLink(event tun.Event) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case event == tun.EventMTU:
		d.followMTU()
	case event == tun.EventDown:
		d.Logger.Info("the link is down")
		d.closePort()
	case event == tun.EventUp && d.udp.socket == nil:
		d.Logger.Info("the link is up")
		if err := d.openPort(); err != nil {
			return err
		}
		if d.file == nil {
			return nil
		}
		// The kernel dropped the routes when the link went down.
		if err := d.link.Apply(d.plan); err != nil {
			d.Logger.Error("restoring addresses and routes", zap.Error(err))
		}
	}
	return nil
}

func (d *daemon) followMTU() {
	if mtu, err := d.device.MTU(); err == nil {
		d.engine.SetMTU(mtu)
	}
}

// serve runs one of the engine's loops, and ends the daemon if that fails.
func (d *daemon) serve(what string, loop func() error) {
	d.serving.Go(func() {
		if err := loop(); err != nil && !errors.Is(err, os.ErrClosed) && !errors.Is(err, net.ErrClosed) {
			select {
			case d.failed <- fmt.Errorf("reading %s: %w", what, err):
			default:
			}
		}
	})
}
