package operator

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"autotam/test/internal/lab"
)

// startBare runs `autotamd -f NAME`, or whatever the box has under that name.
func (b *box) startBare(environment string) *lab.Process {
	p := b.spawn(environment + " exec autotamd -f $IF")
	b.lab.Eventually("the control socket", func() bool { _, err := os.Stat(b.socket()); return err == nil })
	b.run("wg show $IF")
	return p
}

func (b *box) socket() string { return "/run/wireguard/" + b.name + ".sock" }

// showconf sorts the peers, which wireguard-go lists in no fixed order.
func (b *box) showconf() string {
	sections := strings.Split(strings.TrimSpace(b.run("wg showconf $IF")), "\n\n")
	slices.Sort(sections)
	return strings.Join(sections, "\n\n")
}

func TestWgGivesTheSameConfigurationAsWithWireGuardGo(t *testing.T) {
	l, ours, _ := newLab(t)
	theirs := newBox(t, l, "theirs")
	theirs.link("autotamd", l.Build("golang.zx2c4.com/wireguard"))

	me, a, b, c := l.Identity(), l.Identity(), l.Identity(), l.Identity()
	keys := strings.NewReplacer("@me", me.Key.PublicKey().String(),
		"@a", a.Key.PublicKey().String(), "@b", b.Key.PublicKey().String(), "@c", c.Key.PublicKey().String())
	for _, box := range []*box{ours, theirs} {
		box.write("me.key", me.Key.String())
		box.write("a.key", a.Key.String())
		box.write("unclamped.key", strings.Repeat("/", 42)+"8=")
		box.write("two.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nListenPort = 4000\nFwMark = 9\n", me.Key)+
			a.At(a.Endpoint6()).WithKey(b.Key).Section()+b.Peer().Section())
		box.write("more.conf", c.At(c.Endpoint4()).Section()+keys.Replace("[Peer]\nPublicKey = @a\nAllowedIPs = 10.7.0.9/16\n"))
		box.write("sync.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nListenPort = 4001\n", me.Key)+a.Peer().Section()+c.Peer().Section())
		box.write("none.conf", "[Interface]\nListenPort = 4002\n")
		box.startBare("")
		box.run("ip link set $IF up")
	}
	for _, step := range []string{
		"set $IF listen-port 51820 private-key me.key",
		"set $IF fwmark 0x42 peer @a",
		"set $IF peer @a endpoint 198.18.9.1:7 allowed-ips 10.2.0.0/16,fd00::1/64,10.1.0.1,0.0.0.0/0 persistent-keepalive 25",
		"set $IF peer @b preshared-key a.key endpoint [2001:db8::99]:7 allowed-ips 10.2.0.0/16,10.2.3.0/24",
		"set $IF peer @a persistent-keepalive off peer @b preshared-key /dev/null allowed-ips ''",
		"set $IF peer @me allowed-ips 10.3.0.0/16",
		"set $IF fwmark off peer @c remove peer @b remove",
		"set $IF peer @b allowed-ips 10.1.0.1/32 peer @b endpoint 198.18.9.2:8",
		"set $IF private-key a.key",
		"set $IF private-key unclamped.key",
		"set $IF private-key /dev/null",
		"setconf $IF two.conf",
		"addconf $IF more.conf",
		"syncconf $IF sync.conf",
		"syncconf $IF two.conf",
		"setconf $IF none.conf",
	} {
		ours.run("wg " + keys.Replace(step))
		theirs.run("wg " + keys.Replace(step))
		same(t, "showconf after `wg "+step+"`", theirs.showconf(), ours.showconf())
	}
}

func TestAnEmptyDaemonIsSetUpByWgAndKeepsSessionsThroughEdits(t *testing.T) {
	_, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	daemon := b.start("")
	holds(t, daemon.Log(), "waiting for wg")
	if info, err := os.Stat(b.socket()); err != nil || info.Mode().Perm()&0o077 != 0 {
		t.Errorf("the socket is open to others: %v, %v", info.Mode(), err)
	}

	b.write("wg.conf", fmt.Sprintf("[Interface]\nPrivateKey = %s\nListenPort = 51820\n", b.Key)+other.At(other.Endpoint4()).Section())
	b.run(fmt.Sprintf("wg setconf $IF wg.conf; ip address add %s dev $IF", lab.Subnet(b.Inner4)))
	b.MustPing(other.Inner4)
	holds(t, b.run("wg show $IF"), "latest handshake: ", `transfer: \d+ B received, \d+ B sent`)

	wgctrl := b.Attach(b.name)
	before := wgctrl.Peer(other.Identity)
	b.run(fmt.Sprintf("wg set $IF listen-port 4000 fwmark 7 peer %s persistent-keepalive 25 allowed-ips 10.99.0.0/16", before.PublicKey))
	b.MustPing(other.Inner4)
	b.run("wg syncconf $IF wg.conf")
	wgctrl.SetPeers(other.At(other.Endpoint6()))
	b.MustPing(other.Inner4)
	after := wgctrl.Peer(other.Identity)
	if !after.LastHandshakeTime.Equal(before.LastHandshakeTime) || after.ReceiveBytes <= before.ReceiveBytes {
		t.Errorf("the session did not carry on:\nbefore %+v\nafter  %+v", before, after)
	}
}

func TestABusyPortIsRefusedAndTheOldOneKept(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", other.Peer())
	b.start("")
	b.ListenUDP(netip.AddrPortFrom(b.Outer4, 4000))
	holds(t, b.expect(1, "wg set $IF listen-port 4000"), "Address already in use")
	other.Start(lab.WireGuardGo(), b.At(b.Endpoint4()))
	other.MustPing(b.Inner4)
}

func TestTheBareFormGoesIntoTheBackground(t *testing.T) {
	l, b, _ := newLab(t)
	before := b.snapshot()
	b.configure("") // wg-quick's to read, and not the daemon's
	// The substitution would wait for a daemon that kept its output open.
	same(t, "the output", "\n", b.run(`out=$(autotamd $IF 2>&1); echo "$out"`))
	holds(t, b.run("ip -o link show $IF"), "mtu 1420 .* state DOWN")
	lacks(t, b.run("wg showconf $IF; ip address show $IF"), "PrivateKey", "inet")
	holds(t, b.expect(1, "autotamd $IF"), "^autotamd: .*already exists")

	b.run("ip link delete $IF")
	l.Eventually("the daemon to tidy up", func() bool { return b.snapshot() == before })
}

func TestTheDaemonExitsWithItsLinkOrItsSocket(t *testing.T) {
	l, b, _ := newLab(t)
	before := b.snapshot()
	for _, remove := range []func(){
		func() { b.run("ip link delete $IF") },
		func() { l.Check(os.Remove(b.socket())) },
	} {
		daemon := b.startBare("")
		remove()
		if code := daemon.Wait(); code != 0 {
			t.Errorf("exit code %d", code)
		}
		b.mustBeAsBefore(before)
	}
}

func TestLogLevel(t *testing.T) {
	_, b, _ := newLab(t)
	b.ListenUDP(netip.AddrPortFrom(b.Outer4, 4000))
	levels := regexp.MustCompile(`INFO|ERROR`)
	for level, want := range map[string]string{"": "ERROR", "error": "ERROR", "verbose": "ERROR INFO", "debug": "ERROR INFO", "silent": ""} {
		daemon := b.startBare("LOG_LEVEL=" + level)
		b.expect(1, "wg set $IF listen-port 4000")
		b.stop(daemon)
		got := slices.Compact(slices.Sorted(slices.Values(levels.FindAllString(daemon.Log(), -1))))
		same(t, "what LOG_LEVEL="+level+" logs", want, strings.Join(got, " "))
	}
}
