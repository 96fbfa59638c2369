package operator

import (
	"net/netip"
	"strings"
	"testing"

	"autotam/internal/need"
)

// checkCommand returns the start of a command that runs -check with no privilege.
func (b *box) checkCommand() string {
	b.link("setpriv", need.Program(b.t, "setpriv", "util-linux"))
	return "setpriv --bounding-set=-all --inh-caps=-all autotamd -check "
}

func TestCheckAndTheStartRefuseAlike(t *testing.T) {
	_, b, other := newLab(t)
	check := b.checkCommand()
	peer := "[Peer]\nPublicKey = " + other.Key.PublicKey().String() + "\n"
	before := b.snapshot()
	for _, c := range []struct {
		flags, file string
		code        int
		want        string
	}{
		{"-tun provider-us-nyc-301", "", 1, "cannot be an interface name: use 1 to 15"},
		{"-tun wg0:1", "", 1, "cannot be an interface name"},
		{"-tun all", "", 1, "cannot be an interface name"},
		{"-tun eth0", "", 1, "eth0 exists.*another name"},
		{"-metrics 9586", "", 1, "missing port.*give -metrics"},
		{"-metrics 127.0.0.1:65536", "", 1, `"65536" is not a port`},
		{"-metrics 127.0.0.256:9586", "", 1, "neither an IP address nor a host name"},
		{"-metrics [fe80::1]:9586", "", 1, "needs its interface"},
		{"", "MTU = 1279\nAddress = fd00::2/64", 2, `^c.conf:3: the MTU is 1279 and IPv6 needs at least 1280`},
		{"", "MTU = 1200\n" + peer + "AllowedIPs = ::/0", 2, `^c.conf:3: the MTU is 1200`},
		{"", peer + "AllowedIPs = ::ffff:10.1.0.0/112", 2, `^c.conf: AllowedIPs: .* write it as IPv4`},
		{"", "Address = ::1/128", 2, `^c.conf:3: Address: ::1/128 cannot be`},
		{"", "PostUp = echo '" + b.Key.String(), 2, `^c.conf:3: PostUp has a syntax error`},
	} {
		b.write("c.conf", "[Interface]\nPreUp = echo ran > $BOX/log\n"+c.file)
		flags := "-tun $IF -config c.conf " + c.flags
		refusal := b.expect(c.code, check+flags)
		holds(t, refusal, c.want, `\A.*\n\z`)
		lacks(t, refusal, b.Key.String()[:12])
		same(t, "the refusal of a start with "+flags, refusal, b.expect(c.code, "autotamd "+flags))
	}
	same(t, "what ran", "", b.read("log"))
	b.mustBeAsBefore(before)
}

func TestCheckRefusesWhatIsTakenUnlessTheTunnelHoldsIt(t *testing.T) {
	_, b, other := newLab(t)
	check := b.checkCommand()
	peer := "[Peer]\nPublicKey = " + other.Key.PublicKey().String() + "\n"
	b.ListenUDP(netip.AddrPortFrom(b.Outer4, 4000))
	b.run("ip route add 10.5.0.0/16 dev eth0; ip route add fd05::/64 dev eth0; ip route add 10.6.0.0/16 dev eth0 metric 9")
	b.write("c.conf", "[Interface]\nListenPort = 4001\nAddress = 10.7.0.1/24\n"+peer+"AllowedIPs = 10.6.0.0/16")
	const flags = "-tun $IF -config c.conf -metrics 10.7.0.1:9586"
	b.run(check + flags)
	b.start(flags)
	b.run(check + flags)

	for _, c := range []struct{ flags, file, want string }{
		{"", "ListenPort = 4000", "port 4000.*ListenPort"},
		{"", peer + "AllowedIPs = 10.5.0.0/16", "route to 10.5.0.0/16: another interface has one"},
		{"", peer + "AllowedIPs = fd05::/64", "route to fd05::/64: another interface has one"},
		{"-metrics 10.7.0.1:9586", "", "cannot serve metrics.*in use"},
		{"-metrics 10.7.0.2:9586", "", "neither this host nor the tunnel has the address"},
	} {
		b.write("second.conf", "[Interface]\n"+c.file)
		second := "-tun ${IF}b -config second.conf " + c.flags
		holds(t, b.expect(1, check+second), c.want)
		holds(t, b.expect(1, "autotamd "+second), c.want)
	}
}

func TestASmallMTUPassesWhereNoIPv6IsSetUp(t *testing.T) {
	_, b, other := newLab(t)
	check := b.checkCommand()
	peer := "[Peer]\nPublicKey = " + other.Key.PublicKey().String() + "\nAllowedIPs = fd00::/64\n"
	for _, lines := range []string{"MTU = 1280\n" + peer, "MTU = 1200\nTable = off\n" + peer} {
		b.write(b.configFile(), "[Interface]\n"+lines)
		lacks(t, b.run(check+"$IF"), "warning")
		b.stop(b.start(""))
	}
	b.run("sysctl -w net.ipv6.conf.all.disable_ipv6=1")
	b.write(b.configFile(), "[Interface]\nMTU = 1200\n"+peer)
	holds(t, b.run(check+"$IF"), "conf:2: warning: the MTU is 1200")
	b.stop(b.start(""))
}

func TestAnAndroidExportWithANetmaskRunsAndIsSavedWhole(t *testing.T) {
	_, b, other := newLab(t)
	const apps = "ExcludedApplications = com.example.mail, org.example.maps"
	b.configure(apps+"\nAddress = 10.98.0.2/255.255.252.0\nSaveConfig = true", other.Peer())
	holds(t, b.run(b.checkCommand()+"$IF"), "conf:2: warning: ExcludedApplications is for Android")
	daemon := b.start("")
	holds(t, b.run("ip -brief address show $IF"), " 10.98.0.2/22 ")
	b.stop(daemon)
	holds(t, b.read(b.configFile()), "^"+apps+"$", "^Address = .*10.98.0.2/22")
}

func TestCheckNamesTheTextAtFault(t *testing.T) {
	_, b, other := newLab(t)
	check := b.checkCommand()
	key := b.Key.String()
	for file, want := range map[string]string{
		"[NetDev]\nKind=wireguard\n[WireGuard]\nPrivateKey=" + key:        "1: this is a systemd-networkd .netdev file.*write \\[Interface\\]",
		"[connection]\ntype=wireguard\n[wireguard]\nprivate-key=" + key:   "1: this is a NetworkManager keyfile.*wg showconf",
		b.Config(other.Peer()) + "Endpoint = vpnconcentrator.example.com": `"vpnconcentrator.example.com" has no port`,
		"[Interface]\nAddress = " + strings.TrimSuffix(key, "="):          `2: Address: \(text that may be a key\)`,
	} {
		b.write("c.conf", file)
		out := b.expect(2, check+"-config c.conf")
		holds(t, out, want, `\Ac.conf:.*\n\z`)
		lacks(t, out, key[:12])
	}
	b.write("c.conf", "")
	holds(t, b.run(check+"-config c.conf"), "^c.conf:1: warning: the file has no settings")
}
