package operator

import (
	"fmt"
	"os"
	"regexp"
	"testing"
	"time"

	"autotam/test/internal/lab"
)

func TestAfterAKillTheOldDownHooksFindWhatTheyExpect(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.configure(`PostUp = wg set %i fwmark 77; ip rule add fwmark $(wg show %i fwmark) to 10.5.0.0/16 blackhole priority 9
		PostUp = ip route add 10.6.0.0/16 dev %i
		PreDown = ip route delete 10.6.0.0/16 dev %i; ip rule delete fwmark $(wg show %i fwmark) priority 9
		PreDown = ip -br -4 address show %i >> $BOX/log
		PostDown = ip link show %i 2>/dev/null || echo gone >> $BOX/log`, peer)
	before := b.snapshot()
	b.start("").Kill()

	b.configure("PreDown = echo new >> $BOX/log", peer)
	daemon := b.start("")
	holds(t, b.read("log"), `\A\S+ +\S+ +`+regexp.QuoteMeta(b.Inner4.String())+`/\d+ *\ngone\n\z`)
	b.mustUseTheTunnel(other)
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

// The first release left an empty file for the hooks, and an undo file with these fields.
func TestWhatTheFirstReleaseLeftIsUndone(t *testing.T) {
	_, b, _ := newLab(t)
	b.configure("PostDown = echo down >> $BOX/log")
	b.lab.Check(os.MkdirAll("/run/wireguard", 0o755))
	before := b.snapshot()
	b.run(`ip rule add priority 32764 lookup main suppress_prefixlength 0; ip rule add priority 32765 not fwmark 51820 lookup 51820
		nft add table inet autotam-$IF; sysctl net.ipv4.conf.all.src_valid_mark=1; : > /run/wireguard/$IF.hooks
		echo '{"version":1,"policies":[{"family":2,"mark":51820,"priority":32764}],"firewall":true,"src_valid_mark":true,"dns":""}' > /run/wireguard/$IF.undo`)
	daemon := b.start("")
	same(t, "the hooks' log", "down\n", b.read("log"))
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestAReloadKeepsWhatTheFileDoesNotMention(t *testing.T) {
	l, b, other := newLab(t)
	added, dropped := l.Identity(), l.Identity()
	key := other.Key.PublicKey().String()
	b.write("psk", l.Identity().Key.String())
	hooks := fmt.Sprintf("PreUp = wg set %%i peer %s allowed-ips 10.7.0.0/16\nPostUp = wg set %%i peer %s preshared-key $BOX/psk", added.Key.PublicKey(), key)
	b.configure(hooks, withRoutes(other.Peer(), "10.5.0.0/16"), dropped.Peer().WithKey(l.Identity().Key))
	b.start("")
	holds(t, b.run("ip route"), "^10.7.0.0/16 dev "+b.name)
	b.run("wg set $IF peer " + key + " persistent-keepalive 25 allowed-ips 10.5.0.0/16,10.6.0.0/16")

	b.configure(hooks, other.Peer(), dropped.Peer())
	b.run("autotamd -reload $IF")
	state := b.run("wg show $IF dump")
	holds(t, state,
		regexp.QuoteMeta(key+"\t"+b.read("psk"))+`.*10\.6\.0\.0/16.*\t25$`,
		regexp.QuoteMeta(added.Key.PublicKey().String())+`.*10\.7\.0\.0/16`,
		regexp.QuoteMeta(dropped.Key.PublicKey().String()+"\t(none)"))
	lacks(t, state, "10.5.0.0")

	b.configure(hooks, other.Peer())
	b.write(b.configFile(), b.read(b.configFile())+"PersistentKeepalive = off\n")
	b.run("autotamd -reload $IF")
	lacks(t, b.run("wg show $IF dump"), dropped.Key.PublicKey().String(), "\t25\n")
}

// A stamp from tomorrow stands for a clock that has since been set back by a day.
func TestARestartWithTheClockSetBackConnects(t *testing.T) {
	l, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", other.At(other.Endpoint4()))
	file := "state/" + b.name + ".timestamp"
	tomorrow := fmt.Sprintf(`{"version":1,"last":%q}`, time.Now().Add(24*time.Hour).UTC().Format(time.RFC3339))
	b.write(file, tomorrow)
	daemon := b.start("")
	b.MustPing(other.Inner4)
	l.Eventually("the new stamp", func() bool { return b.read(file) != tomorrow })
	daemon.Kill()

	daemon = b.start("")
	b.MustPing(other.Inner4)
	b.stop(daemon)

	b.start("-state $BOX/elsewhere")
	b.MustNotPing(other.Inner4)
}

func TestAKillDuringTheFirstHookLeavesTheDownHooksOwed(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("PostUp = echo up >$BOX/hooks; kill -9 $PPID\nPreDown = echo down >>$BOX/hooks", other.Peer())
	b.spawn("exec autotamd -tun $IF").Wait()
	b.configure("", other.Peer())
	b.start("")
	same(t, "the hooks that ran", "up\ndown\n", b.read("hooks"))
}
