// Package tunnel runs a WireGuard-compatible tunnel inside a program. It has the engine of autotamd,
// and runs the same proved role files.
//
// [Open] gives the tunnel a network stack of its own, which needs no privilege: the program dials
// and listens through it as it would with package net. [Start] runs it on any device of
// wireguard-go's tun package.
//
// The package changes nothing outside its tunnels: not GOMAXPROCS, no signal, no route, and it
// logs only to a logger that it is given.
package tunnel

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"

	"go.uber.org/zap"
	"golang.zx2c4.com/wireguard/tun"

	"autotam/internal/datapath"
	"autotam/internal/engine"
	"autotam/internal/pump"
	"autotam/internal/resolve"
	"autotam/internal/status"
)

// ErrClosed is the error of a tunnel that has been closed.
var ErrClosed = errors.New("the tunnel is closed")

// Status is what `autotamd -status` shows, and has the same form in JSON. Its method Print writes
// either. It holds no secret.
type Status = status.Report

// PeerStatus describes one peer. Its Diagnosis says why that will not connect.
type PeerStatus = status.Peer

// A Tunnel carries packets between a device and its peers. Its methods are safe for concurrent use.
type Tunnel struct {
	engine   *engine.Engine
	resolver *resolve.Resolver
	device   tun.Device
	socket   io.Closer
	name     string
	port     uint16
	roles    status.Roles

	receiving sync.WaitGroup // the socket's reader
	reading   sync.WaitGroup // the device's, and that of its events
	stopOnce  sync.Once
	done      chan struct{}

	mu  sync.Mutex // orders the changes of peers
	up  bool
	err error // why it is stopping
}

// Start runs a tunnel on a device, whose addresses and routes are the caller's to set. The tunnel
// takes the device over, and closes it at the end or if the start fails. So it does c.Socket.
func Start(device tun.Device, c *Config) (*Tunnel, error) {
	t := &Tunnel{device: device, done: make(chan struct{}), up: true}
	if err := t.start(c); err != nil {
		c.closeSocket()
		return nil, errors.Join(err, device.Close())
	}
	return t, nil
}

func (t *Tunnel) start(c *Config) error {
	setup, err := c.check()
	if err != nil {
		return err
	}
	mtu, err := t.device.MTU()
	if err != nil {
		return fmt.Errorf("reading the device's MTU: %w", err)
	}
	t.name, _ = t.device.Name() // it is only shown
	t.roles = setup.Status

	log := cmp.Or(c.Logger, zap.NewNop())
	cores := &datapath.Cores{Count: runtime.GOMAXPROCS(0)}
	t.resolver = resolve.New(resolve.Plain, t.setEndpoints, log)
	t.engine, err = engine.New(engine.Options{
		Roles: setup.Compiled, Logger: log, MTU: mtu, HandshakeWorkers: cores.Count, Unanswered: t.resolver.Unanswered,
	})
	if err != nil {
		return err
	}
	serveSocket, err := t.useSocket(c, cores)
	if err != nil {
		t.engine.Close()
		return err
	}
	serveDevice := pump.UseDevice(t.engine, cores, t.device)
	_ = t.engine.Apply(engine.Update{PrivateKey: (*engine.Key)(&c.PrivateKey)}) // only peers can be too many
	_ = t.SetPeers(c.Peers...)                                                  // they have been checked
	t.engine.SetUp(true)
	t.roles.Log(log)

	t.receiving.Go(func() { t.fail("reading the UDP socket", serveSocket()) })
	t.reading.Go(func() { t.fail("reading the device", serveDevice()) })
	t.reading.Go(t.followEvents)
	return nil
}

func (t *Tunnel) useSocket(c *Config, cores *datapath.Cores) (serve func() error, err error) {
	if c.Socket == nil {
		return t.listen(c.ListenPort, cores)
	}
	t.socket = c.Socket
	t.port = pump.PortOf(c.Socket)
	return pump.UseSocket(t.engine, cores, c.Socket), nil
}

func (t *Tunnel) followEvents() {
	for event := range t.device.Events() {
		if event&tun.EventMTUUpdate != 0 {
			if mtu, err := t.device.MTU(); err == nil {
				t.engine.SetMTU(mtu)
			}
		}
		if event&(tun.EventUp|tun.EventDown) != 0 {
			t.setUp(event&tun.EventUp != 0)
		}
	}
}

func (t *Tunnel) setUp(up bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.up = up && t.err == nil
	t.engine.SetUp(t.up)
}

// Status returns the state of the tunnel and its peers.
func (t *Tunnel) Status() Status {
	t.mu.Lock()
	report := Status{Version: status.Version, Interface: t.name, Up: t.up, ListenPort: t.port, Roles: t.roles}
	t.mu.Unlock()
	report.Describe(t.engine.State(), t.resolver.Name, t.engine.IsTrapped)
	return report
}

// Close ends every session, wipes the tunnel's copies of the keys, and closes the device and the
// socket. It returns once the tunnel's goroutines have ended, with the failure that had stopped the
// tunnel before, if one had. Closing again does the same.
func (t *Tunnel) Close() error {
	t.stop(ErrClosed)
	<-t.done
	if err := t.Err(); !errors.Is(err, ErrClosed) {
		return err
	}
	return nil
}

// Done is closed once the tunnel has stopped, because of Close or because its device or socket has failed.
func (t *Tunnel) Done() <-chan struct{} { return t.done }

// Err returns why the tunnel has stopped, which is [ErrClosed] after Close. It is nil while it runs.
func (t *Tunnel) Err() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

func (t *Tunnel) fail(doing string, err error) { t.stop(fmt.Errorf("%s: %w", doing, err)) }

// stop begins to take the tunnel down. Only the first cause counts.
func (t *Tunnel) stop(cause error) {
	t.stopOnce.Do(func() {
		t.mu.Lock()
		t.err = cause
		t.mu.Unlock()
		go t.takeDown()
	})
}

// takeDown stops all writing to the device before it closes that, and reads from it until then.
// wireguard-go's netstack panics otherwise.
func (t *Tunnel) takeDown() {
	defer close(t.done)
	t.resolver.Close()
	t.setUp(false)
	_ = t.socket.Close()
	t.receiving.Wait()
	_ = t.device.Close()
	t.reading.Wait()
	t.engine.Close()
}
