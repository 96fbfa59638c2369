package operator

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"autotam/test/internal/lab"
)

// copyRoles gives the box the WireGuard roles in a folder, and returns the flags that run them.
func (b *box) copyRoles() string {
	b.lab.Check(os.CopyFS(b.path("roles"), os.DirFS(b.lab.Path("protocols/wireguard"))))
	return "-role roles/wg_initiator.at -role roles/wg_responder.at"
}

func (b *box) edit(file, old, replacement string) {
	b.t.Helper()
	if !strings.Contains(b.read(file), old) {
		b.t.Fatalf("%s has no %q", file, old)
	}
	b.write(file, strings.Replace(b.read(file), old, replacement, 1))
}

func TestSIGHUPReloadsTheConfiguration(t *testing.T) {
	l, b, staying := newLab(t)
	leaving, coming := l.Host("leaving"), l.Host("coming")
	for _, h := range []*lab.Host{leaving, coming} {
		h.Start(lab.WireGuardGo(), b.Peer())
	}
	everything := behindGateway(b, staying)
	before := b.snapshot()
	far := leaving.At(leaving.Endpoint4())
	far.AllowedIPs = append(far.AllowedIPs, netip.MustParsePrefix("10.5.0.0/16"))
	b.configure("Address = 10.98.0.1/24", staying.At(everything.Endpoint), far)
	daemon := b.start("")
	b.MustPing(staying.Inner4, leaving.Inner4)
	handshake := b.status().Peers[0].LastHandshake

	b.configure("Address = 10.97.0.1/24\nDNS = 10.99.0.53", everything, coming.At(coming.Endpoint4()))
	b.edit(b.configFile(), "ListenPort = 51820\nMTU = 1420", "ListenPort = 4000\nMTU = 1400")
	daemon.Signal(syscall.SIGHUP)
	daemon.AwaitLog("reloaded")
	b.MustPing(coming.Inner4)
	b.mustUseTheTunnel(staying)
	state := b.snapshot() + b.run("wg showconf $IF")
	holds(t, state, "10.97.0.1/24", "mtu 1400", "ListenPort = 4000", "^nameserver 10.99.0.53")
	lacks(t, state, "10.98.0.1", "10.5.0.0", leaving.Key.PublicKey().String())

	b.configure("", staying.At(everything.Endpoint))
	b.run("autotamd -reload $IF")
	b.MustPing(staying.Inner4)
	lacks(t, b.snapshot()+b.run("wg showconf $IF"), "fwmark", "FwMark", "10.99.0.53", "autotam-")
	same(t, "the time of the handshake", handshake, b.status().Peers[0].LastHandshake)
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestSessionsKeepTheirRolesAndNewOnesGetTheNew(t *testing.T) {
	l, b, old := newLab(t)
	changed, plain := newBox(t, l, "changed"), l.Host("plain")
	flags := b.copyRoles()
	changed.copyRoles()
	changeProtocol := func(b *box) { b.edit("roles/wg_steps.at", "WireGuard v1", "Something else") }
	changeProtocol(changed)
	changed.configure("", b.Peer())
	changed.start(flags)
	old.Start(lab.WireGuardGo(), b.Peer())
	plain.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", old.At(old.Endpoint4()), changed.At(changed.Endpoint4()), plain.At(plain.Endpoint4()))
	daemon := b.start(flags)
	b.MustPing(old.Inner4)

	changeProtocol(b)
	daemon.Signal(syscall.SIGHUP)
	daemon.AwaitLog("reloaded")
	b.MustPing(old.Inner4, changed.Inner4)
	b.MustNotPing(plain.Inner4)
}

func TestARefusedReloadChangesNothing(t *testing.T) {
	l, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.configure("DNS = 10.99.0.53", peer)
	good := b.read(b.configFile())
	daemon := b.start(b.copyRoles())
	b.ListenUDP(netip.AddrPortFrom(b.Outer4, 4000))
	b.run("ip route add 10.5.0.0/16 dev eth0")
	b.MustPing(site4)
	state := func() string { return b.snapshot() + b.run("wg showconf $IF") }
	before := state()

	// Each file also holds valid changes, which must not take effect.
	more := fmt.Sprintf("%s[Interface]\nAddress = 10.97.0.1/24\nFwMark = 7\nListenPort = 4001\n%s", good, l.Identity().Peer().Section())
	for want, text := range map[string]string{
		`conf:\d+: unknown key "Endpont"`: more + "Endpont = x\n",
		"4000":                            more + "[Interface]\nListenPort = 4000\n",
		"route to 10.5.0.0/16":            more + "AllowedIPs = 10.6.0.0/16, 10.5.0.0/16\n",
		"missing or empty":                "",
	} {
		b.write(b.configFile(), text)
		holds(t, b.expect(1, "autotamd -reload $IF"), want)
		holds(t, b.status().ReloadError, want)
		same(t, "the state after "+want, before, state())
	}

	b.write(b.configFile(), more)
	b.edit("roles/wg_steps.at", "Blake2s_hash(", "Blake2_hash(")
	daemon.Signal(syscall.SIGHUP)
	daemon.AwaitLog("wg_steps.at:")
	same(t, "the state after a bad role", before, state())
	b.mustUseTheTunnel(other)
}
