package lab

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/vishvananda/netlink"
	"golang.zx2c4.com/wireguard/wgctrl"
	"golang.zx2c4.com/wireguard/wgctrl/wgtypes"
)

// MTU is the MTU that tunnels start with.
const MTU = 1420

// An Implementation is a program that can be one end of a tunnel.
type Implementation struct {
	Name       string
	start      func(t *Tunnel, peers []Peer)
	env        []string
	parameters Parameters
}

// With returns the implementation with values for its roles' parameters.
func (impl Implementation) With(parameters Parameters) Implementation {
	impl.parameters = parameters
	return impl
}

// Verbose returns the implementation with its fullest log.
func (impl Implementation) Verbose() Implementation {
	impl.env = []string{"LOG_LEVEL=verbose"}
	return impl
}

// Autotamd is autotamd with further flags. It is set up by a configuration file.
func Autotamd(flags ...string) Implementation { return autotamd("autotamd", (*Lab).Autotamd, flags) }

// AutotamdWithout is Autotamd, built without one of its scheduling tricks.
func AutotamdWithout(trick string, flags ...string) Implementation {
	build := func(l *Lab) string {
		return l.buildAs("autotamd-without-"+trick, autotamdPackage, "-ldflags", "-X autotam/internal/datapath.without="+trick)
	}
	return autotamd("without it", build, flags)
}

func autotamd(name string, program func(*Lab) string, flags []string) Implementation {
	return Implementation{Name: name, start: func(t *Tunnel, peers []Peer) {
		l := t.Host.lab
		config := l.WriteFile(t.Interface+".conf", "[Interface]\n"+t.parameters.lines("%s = %s\n")+t.Host.Config(peers...))
		args := append([]string{"-tun", t.Interface, "-config", config}, flags...)
		t.spawn(exec.Command(program(l), args...))
		t.await(len(peers))
	}}
}

// AutotamdWith is autotamd with these role files in place of its own.
func AutotamdWith(roles ...string) Implementation {
	var flags []string
	for _, role := range roles {
		flags = append(flags, "-role", role)
	}
	return Autotamd(flags...)
}

// WireGuardGo is the wireguard-go of go.mod, unmodified and with its defaults.
func WireGuardGo() Implementation {
	return likeWireGuardGo("wireguard-go", func(l *Lab) string { return l.Build(wireguardGoPackage) })
}

// Fork is Tailscale's fork of wireguard-go. It learns no endpoints, so both ends need one.
func Fork() Implementation {
	return likeWireGuardGo("Tailscale's fork", func(l *Lab) string { return l.buildAs("fork", ForkPackage, "-modfile", ForkModule) })
}

func likeWireGuardGo(name string, program func(*Lab) string) Implementation {
	return Implementation{Name: name, start: func(t *Tunnel, peers []Peer) {
		h := t.Host
		t.spawn(exec.Command(program(h.lab), t.Interface))
		t.poll(func(*wgtypes.Device) bool { return true })
		h.lab.Check(t.SetParameters(t.parameters))
		t.Configure(wgtypes.Config{PrivateKey: &h.Key, ListenPort: new(Port), Peers: peerConfigs(peers)})
		h.AddAddress(t.Interface, h.innerAddresses()...)
		h.Up(t.Interface)
		t.await(len(peers))
	}}
}

// A Tunnel is a running implementation and its interface.
type Tunnel struct {
	*Process
	Host      *Host
	Interface string

	client     *wgctrl.Client
	env        []string
	parameters Parameters
}

func (t *Tunnel) spawn(cmd *exec.Cmd) {
	cmd.Env = slices.Concat(os.Environ(), []string{"WG_PROCESS_FOREGROUND=1"}, t.env)
	t.Process = t.Host.Spawn(cmd)
}

var interfaces atomic.Int32

// InterfaceName returns a new name. Hosts share the folder of control sockets,
// so no two may use the same one.
func InterfaceName() string { return fmt.Sprint("wg", interfaces.Add(1)-1) }

// Start runs an implementation with the host's key and inner addresses, and
// returns when it is ready for traffic.
func (h *Host) Start(impl Implementation, peers ...Peer) *Tunnel {
	h.lab.t.Helper()
	t := h.Attach(InterfaceName())
	t.env = impl.env
	t.parameters = impl.parameters
	impl.start(t, peers)
	return t
}

// Attach returns a Tunnel without a Process, to control an interface that the
// caller has started in its own way.
func (h *Host) Attach(name string) *Tunnel {
	h.lab.t.Helper()
	client, err := wgctrl.New()
	h.lab.Check(err)
	h.lab.Cleanup(func() { _ = client.Close() })
	return &Tunnel{Host: h, Interface: name, client: client}
}

func (h *Host) innerAddresses() []netip.Prefix {
	if h.noIPv6 {
		return []netip.Prefix{Subnet(h.Inner4)}
	}
	return []netip.Prefix{Subnet(h.Inner4), Subnet(h.Inner6)}
}

// Config returns the text of the host's wg-quick style configuration file.
func (h *Host) Config(peers ...Peer) string {
	var b strings.Builder
	fmt.Fprintf(&b, "[Interface]\nPrivateKey = %s\nListenPort = %d\nMTU = %d\n", h.Key, Port, MTU)
	for _, address := range h.innerAddresses() {
		fmt.Fprintf(&b, "Address = %s\n", address)
	}
	for _, p := range peers {
		b.WriteString(p.Section())
	}
	return b.String()
}

func (t *Tunnel) poll(ready func(*wgtypes.Device) bool) {
	l := t.Host.lab
	l.Eventually(t.name+" to start", func() bool {
		if !t.Running() {
			l.Check(fmt.Errorf("%s ended at once, with exit code %d", t.name, t.Wait()))
		}
		device, err := t.client.Device(t.Interface)
		return err == nil && ready(device)
	})
}

// await waits for the peers, the addresses, the link and the UDP socket.
func (t *Tunnel) await(peers int) {
	h := t.Host
	t.poll(func(device *wgtypes.Device) bool {
		link := h.Link(t.Interface)
		addresses, _ := h.Netlink.AddrList(link, netlink.FAMILY_V4)
		return len(device.Peers) == peers && len(addresses) > 0 && link.Attrs().Flags&net.FlagUp != 0 && h.Listens("udp", Port)
	})
}

// Listens reports whether a "udp" or "tcp" socket has a port, over IPv4 or IPv6.
func (h *Host) Listens(protocol string, port int) bool {
	found := false
	h.lab.Check(h.Do(func() error {
		for _, table := range []string{protocol, protocol + "6"} {
			text, _ := os.ReadFile("/proc/thread-self/net/" + table)
			found = found || strings.Contains(string(text), fmt.Sprintf(":%04X 00000000", port))
		}
		return nil
	}))
	return found
}

// Configure changes the tunnel through its control socket.
func (t *Tunnel) Configure(config wgtypes.Config) {
	t.Host.lab.t.Helper()
	t.Host.lab.Check(t.client.ConfigureDevice(t.Interface, config))
}

// SetPeers adds or edits peers.
func (t *Tunnel) SetPeers(peers ...Peer) {
	t.Host.lab.t.Helper()
	t.Configure(wgtypes.Config{Peers: peerConfigs(peers)})
}

// ReplacePeers removes every peer, with its sessions, and adds these.
func (t *Tunnel) ReplacePeers(peers ...Peer) {
	t.Host.lab.t.Helper()
	t.Configure(wgtypes.Config{ReplacePeers: true, Peers: peerConfigs(peers)})
}

// SetKey changes the private key.
func (t *Tunnel) SetKey(key wgtypes.Key) {
	t.Host.lab.t.Helper()
	t.Configure(wgtypes.Config{PrivateKey: &key})
}

// Device reads the tunnel's state from its control socket.
func (t *Tunnel) Device() *wgtypes.Device {
	t.Host.lab.t.Helper()
	device, err := t.client.Device(t.Interface)
	t.Host.lab.Check(err)
	return device
}

// Peer reads the state of one peer.
func (t *Tunnel) Peer(id Identity) wgtypes.Peer {
	t.Host.lab.t.Helper()
	key := id.Key.PublicKey()
	for _, p := range t.Device().Peers {
		if p.PublicKey == key {
			return p
		}
	}
	t.Host.lab.Check(fmt.Errorf("%s has no peer %s", t.Interface, key))
	return wgtypes.Peer{}
}

// Endpoint reads where the tunnel would send a peer's packets.
func (t *Tunnel) Endpoint(id Identity) netip.AddrPort {
	t.Host.lab.t.Helper()
	endpoint := t.Peer(id).Endpoint.AddrPort()
	return netip.AddrPortFrom(endpoint.Addr().Unmap(), endpoint.Port())
}
