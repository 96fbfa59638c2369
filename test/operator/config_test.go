package operator

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

func TestAFileFromWindowsGivesTheSameTunnel(t *testing.T) {
	_, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", other.At(other.Endpoint4()))
	tunnel := func() string {
		daemon := b.start("")
		defer b.stop(daemon)
		b.MustPing(other.Inner4)
		return b.run("wg showconf $IF; ip -brief address show $IF; ip route show dev $IF")
	}
	clean := tunnel()

	typed := strings.NewReplacer("[Peer]", "[peer] # büro", "AllowedIPs = ", "ALLOWEDIPS=,", "\n", " \r\n").Replace(b.read(b.configFile()))
	var saved []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.TrimSpace(typed))) {
		saved = append(saved, byte(unit), byte(unit>>8))
	}
	b.write(b.configFile(), string(saved))
	same(t, "the tunnel", clean, tunnel())
}

func TestHooksRunInOrderAndMayUseWg(t *testing.T) {
	l, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.write("key", b.Key.String())
	var hooks string
	for _, phase := range []string{"PostDown", "PreDown", "PostUp", "PreUp"} {
		hooks += fmt.Sprintf("%s = echo '#%[1]s' %%i $(ip -4 -brief address show %%i 2>/dev/null) >> $BOX/log\n", phase)
	}
	b.configure(hooks+"PostUp = wg set %i private-key $BOX/key # "+other.Key.String(), other.At(other.Endpoint4()))
	b.write(b.configFile(), strings.Replace(b.read(b.configFile()), "PrivateKey", "#", 1))

	l.Check(os.Chmod(b.path(b.configFile()), 0o620))
	holds(t, b.expect(2, "autotamd -tun $IF"), `conf:2: PostDown would run a command from a file that others can write.*chmod 600`)
	same(t, "what ran from a file that others can write", "", b.read("log"))

	l.Check(os.Chmod(b.path(b.configFile()), 0o600))
	daemon := b.start("")
	b.run("autotamd -reload $IF") // keeps the hook's key, and runs no hook
	b.MustPing(other.Inner4)
	b.stop(daemon)
	up := fmt.Sprintf("%s %[1]s UNKNOWN %s", b.name, lab.Subnet(b.Inner4))
	same(t, "what ran", fmt.Sprintf("#PreUp %s\n#PostUp %s\n#PreDown %[2]s\n#PostDown %[1]s\n", b.name, up), b.read("log"))
	lacks(t, daemon.Log(), other.Key.String(), b.Key.String())
}

func TestSIGTERMEndsAHookThatHangs(t *testing.T) {
	_, b, _ := newLab(t)
	before := b.snapshot()
	b.configure("PostUp = echo hanging; sleep 600")
	daemon := b.spawn("exec autotamd -tun $IF")
	daemon.AwaitLog("hanging")
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestSaveConfig(t *testing.T) {
	l, b, other := newLab(t)
	b.write("etc/hosts", other.Outer4.String()+" vpn.example\n")
	b.write(b.configFile(), b.Config(other.Peer())+"Endpoint = vpn.example:51820\n[Interface]\nSaveConfig = true\nPreUp = true # %i\n")
	daemon := b.start("")
	b.run(fmt.Sprintf("wg set $IF peer %s allowed-ips 10.99.7.7; ip address add 10.98.0.1/24 dev $IF; ip link set $IF mtu 1300", l.Identity().Key.PublicKey()))
	tunnel := func() string {
		l.Eventually("the name", func() bool { return b.status().Peers[0].Endpoint != "" })
		return b.run("wg showconf $IF; ip -brief address show $IF") + fmt.Sprint(b.Link(b.name).Attrs().MTU)
	}
	before := tunnel()
	b.stop(daemon)
	holds(t, b.read(b.configFile()), "^Endpoint = vpn.example:51820$", "^SaveConfig = true$", "^PreUp = true # %i$")

	daemon = b.start("")
	same(t, "the tunnel", before, tunnel())

	edited := b.read(b.configFile()) + "# edited while it ran\n"
	b.write(b.configFile(), edited)
	b.stop(daemon)
	same(t, "a file that was edited meanwhile", edited, b.read(b.configFile()))
	holds(t, b.read(b.configFile()+".saved"), "10.99.7.7/32")
}

func TestCheckNeedsNoPrivilege(t *testing.T) {
	l, b, other := newLab(t)
	b.link("setpriv", need.Program(t, "setpriv", "util-linux"))
	const check = "setpriv --bounding-set=-all --inh-caps=-all autotamd -check "
	before := b.snapshot()

	b.configure("PreUp = echo ran > $BOX/log\nListenPort = 7", other.Peer())
	holds(t, b.run(check+"$IF"), `wg_responder.at: valid`, `conf: valid; .*peers: 1`, `conf:5: warning: ListenPort differs from line 3`)
	same(t, "what ran", "", b.read("log"))

	b.write("bad.conf", "[Interface]\nAddresses = 10.0.0.1\nPrivateKey = "+b.Key.String()[1:]+"\n")
	b.write("bad.at", "START {\n  Output { sned(x) }\n}\n")
	out := b.expect(2, check+"-config bad.conf -role bad.at")
	holds(t, out, "^bad.at:2:", "^bad.conf:2: .*did you mean Address", "^bad.conf:3: PrivateKey: ")
	lacks(t, out, b.Key.String()[1:20])
	holds(t, b.expect(2, check+"-config absent.conf"), "absent.conf: no such file")

	sample, err := os.ReadFile(l.Path("deploy/wg0.conf"))
	l.Check(err)
	b.write("sample.conf", strings.NewReplacer("THIS_HOSTS_PRIVATE_KEY", b.Key.String(),
		"THE_OTHER_HOSTS_PUBLIC_KEY", other.Key.PublicKey().String()).Replace(string(sample)))
	lacks(t, b.run(check+"-config sample.conf"), "warning")
	b.mustBeAsBefore(before)
}

func TestWrongCalls(t *testing.T) {
	_, b, _ := newLab(t)
	for args, want := range map[string]string{
		"":                         "give an interface name",
		"-tun wg0 wg1":             "give one interface name",
		"/etc/wireguard/wg0.conf":  "a file goes after -config",
		"-json -tun wg0":           "-json goes with -status",
		"-reload wg0 -config file": "take only a name",
		"-status wg0 -kill-switch": "take only a name",
		"-reload wg0 -state dir":   "take only a name",
		"-print -tun wg0":          "-print goes with -check",
		"-check -print":            "-print needs a configuration",
		"-fast wg0":                "not defined: -fast",
	} {
		holds(t, b.expect(2, "autotamd "+args), want, "autotamd -h")
	}
	holds(t, b.expect(1, "autotamd -status $IF"), "no daemon answers")
	holds(t, b.run("autotamd --version"), "^autotamd ")
}
