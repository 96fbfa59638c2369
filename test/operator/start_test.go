package operator

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"autotam/internal/need"
	"autotam/test/internal/lab"
)

func TestAStartThatCannotWorkGivesOneMessageWithTheRemedy(t *testing.T) {
	_, b, other := newLab(t)
	b.link("setpriv", need.Program(t, "setpriv", "util-linux"))
	b.configure("", other.At(other.Endpoint4()))
	b.write("busy.conf", "[Interface]\nListenPort = 4000\n")
	b.write("bad.conf", b.Config()+"PresharedKey = "+other.Key.String()+"\n")
	b.write("bad.at", "START {\n  Output { sned(x) }\n}\n")
	b.ListenUDP(netip.AddrPortFrom(b.Outer4, 4000))
	before := b.snapshot()

	for _, c := range []struct {
		command string
		code    int
		want    string
	}{
		{"setpriv --bounding-set=-all --inh-caps=-all autotamd -tun $IF", 1, "run as root.*CAP_NET_ADMIN"},
		{"setpriv --bounding-set=-all --inh-caps=-all autotamd $IF", 1, "run as root.*CAP_NET_ADMIN"},
		{"$MOUNT -t tmpfs none /dev/net; autotamd -tun $IF", 1, "/dev/net/tun is missing.*modprobe tun"},
		{"autotamd -tun $IF -config busy.conf", 1, "port 4000.*ListenPort"},
		{"autotamd -tun eth0", 1, "eth0.*another name"},
		{"autotamd -tun a-name-that-is-too-long", 1, "cannot be an interface name: use 1 to 15"},
		{"autotamd -tun $IF -config bad.conf", 2, `^bad.conf:7: PresharedKey belongs in \[Peer\]`},
		{"autotamd -tun $IF -config absent.conf", 2, "absent.conf: no such file.*-config"},
	} {
		out := b.expect(c.code, c.command)
		holds(t, out, c.want)
		if strings.Count(out, "\n") != 1 {
			t.Errorf("%s prints more than one line:\n%s", c.command, out)
		}
		lacks(t, out, b.Key.String(), other.Key.String())
		b.mustBeAsBefore(before)
	}

	for role, want := range map[string]string{
		"bad.at":           `^bad.at:2:\d+: .*sned(.|\n)*hint: .*send`,
		"wg_initator.at":   "wg_initator.at.*no such file(.|\n)*wg_initiator.at",
		"sdh_initiator.at": "sdh_initiator.at",
		b.configFile():     "give it with -config",
	} {
		out := b.expect(2, "autotamd -tun $IF -role "+role)
		holds(t, out, want)
		lacks(t, out, b.Key.String()[:12])
		b.mustBeAsBefore(before)
	}
}

func TestARoleIsTheLocalFileOrElseTheEmbeddedOne(t *testing.T) {
	_, b, _ := newLab(t)
	holds(t, b.run("autotamd -check -role wg_initiator.at"), "^embedded:wg_initiator.at: valid")
	b.write("wg_initiator.at", "not a role")
	holds(t, b.expect(2, "autotamd -check -role wg_initiator.at"), "^wg_initiator.at:1:")
	holds(t, b.run("autotamd -check"), "^embedded:wg_initiator.at, embedded:wg_responder.at: valid")
}

func TestNoOffload(t *testing.T) {
	_, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	b.configure("", other.At(other.Endpoint4()))
	for flags, want := range map[string]string{"": "vnet_hdr on", "-no-offload": "vnet_hdr off"} {
		daemon := b.start(flags)
		holds(t, b.run("ip -details link show $IF"), want)
		b.MustSend(other, other.Inner4, 4<<20)
		other.MustSend(b.Host, b.Inner4, 4<<20)
		b.stop(daemon)
	}
}

func TestLogLinesCarryTheirPriorityIntoTheJournal(t *testing.T) {
	_, b, _ := newLab(t)
	b.link("stat", need.Program(t, "stat", "coreutils"))
	daemon := b.spawn("JOURNAL_STREAM=$(stat -L -c %d:%i /proc/self/fd/2) exec autotamd -tun $IF")
	daemon.AwaitLog(" ready ")
	holds(t, daemon.Log(), "^<6>INFO "+b.name+" ready ")
}

// manyPeers returns a configuration whose peers each have an endpoint and need a route.
func (b *box) manyPeers(n int) string {
	var text strings.Builder
	text.WriteString(strings.Replace(b.Config(), "MTU", "# MTU", 1))
	for i := range n {
		peer := lab.Peer{
			PublicKey:  [32]byte{9, byte(i), byte(i >> 8)},
			Endpoint:   netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18, byte(1 + i>>8), byte(i)}), lab.Port),
			AllowedIPs: []netip.Prefix{netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 5, byte(i >> 8), byte(i)}), 32)},
		}
		text.WriteString(peer.Section())
	}
	return text.String()
}

func TestTenThousandPeersAreRoutedShownAndReloaded(t *testing.T) {
	const peers = 10000
	_, b, other := newLab(t)
	other.Start(lab.WireGuardGo(), b.Peer())
	count := func(want int) {
		t.Helper()
		routes := strings.Count(b.run("ip -4 route show proto boot dev $IF"), "\n")
		shown := strings.Count(b.run("wg show $IF peers"), "\n")
		same(t, "routes and peers", fmt.Sprint(want, want+1), fmt.Sprint(routes, shown))
		b.MustPing(other.Inner4)
	}
	b.write(b.configFile(), b.manyPeers(peers)+other.At(other.Endpoint4()).Section())
	b.start("")
	count(peers)
	b.write(b.configFile(), b.manyPeers(peers/2)+other.At(other.Endpoint4()).Section())
	b.run("autotamd -reload $IF")
	count(peers / 2)
}

// BenchmarkStart is from exec until every peer has its route and the daemon is ready.
func BenchmarkStart(t *testing.B) {
	for _, peers := range []int{0, 1000, 10000} {
		t.Run(fmt.Sprint("peers=", peers), func(t *testing.B) {
			b := newBox(t, lab.New(t), "box")
			b.write(b.configFile(), b.manyPeers(peers))
			var resident int64
			for t.Loop() {
				daemon := b.start("")
				t.StopTimer()
				time.Sleep(500 * time.Millisecond) // for the garbage of the start to be given back
				resident, _ = daemon.Memory()
				b.stop(daemon)
				t.StartTimer()
			}
			t.ReportMetric(float64(resident)/lab.MB, "resident-MB")
		})
	}
}

func TestNameServersComeBackAfterAPowerCut(t *testing.T) {
	l, b, _ := newLab(t)
	before := b.snapshot()
	b.configure("DNS = 10.99.0.53")
	b.start("").Kill()
	l.Check(os.Remove("/run/wireguard/" + b.name + ".undo"))

	b.configure("")
	b.stop(b.start(""))
	b.mustBeAsBefore(before)
}
