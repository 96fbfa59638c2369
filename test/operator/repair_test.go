package operator

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"autotam/test/internal/lab"
)

// await waits until a command prints a match of pattern.
func (b *box) await(command, pattern string) {
	b.t.Helper()
	b.lab.Eventually("`"+command+"` to match "+pattern, func() bool {
		return regexp.MustCompile("(?m)" + pattern).MatchString(b.run(command + " || true"))
	})
}

// awaitState waits until the host is as a snapshot had it.
func (b *box) awaitState(want string) {
	b.t.Helper()
	var got string
	defer func() { same(b.t, "the host", want, got) }()
	b.lab.Eventually("the host to be as it was", func() bool {
		got = b.snapshot()
		return got == want
	})
}

// sync returns once the daemon has looked at all that has happened so far. It removes a rule, which must come back.
func (b *box) sync() {
	b.t.Helper()
	b.run("ip -6 rule delete suppress_prefixlength 0")
	b.await("ip -6 rule", "suppress_prefixlength")
}

func withRoutes(peer lab.Peer, prefixes ...string) lab.Peer {
	for _, p := range prefixes {
		peer.AllowedIPs = append(peer.AllowedIPs, netip.MustParsePrefix(p))
	}
	return peer
}

func TestWhatIsLostComesBack(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", withRoutes(behindGateway(b, other), "10.5.0.0/16", "fd05::/32"))
	daemon := b.start("")
	b.mustUseTheTunnel(other)
	running := b.snapshot()
	for _, loss := range []string{
		`for _ in {1..20}; do printf 'link set %s down\nlink set %s up\n' $IF $IF; done | ip -batch -`,
		"sysctl -q net.ipv6.conf.$IF.disable_ipv6=1 net.ipv6.conf.$IF.disable_ipv6=0",
		"ip -4 route flush table 51820; ip -6 route flush table 51820",
		"ip route replace default dev eth0 table 51820",
		"ip -4 rule delete table 51820; ip -6 rule delete suppress_prefixlength 0",
		"nft flush ruleset",
		"nft flush chain inet autotam-$IF guard",
		"nft add table inet autotam-$IF '{ flags dormant; }'",
	} {
		t.Log(loss)
		b.run(loss)
		b.awaitState(running)
	}
	b.run(`printf 'link set %s mtu 1000\nlink set %s mtu 1420\n' $IF $IF | ip -batch -`) // which takes IPv6 off the link
	b.await("ip -6 address show dev $IF; ip -6 route show table all dev $IF", b.Inner6.String()+`/(.|\n)*^default table 51820`)
	b.mustUseTheTunnel(other)
	holds(t, daemon.Log(), "WARN.*routes of .* are back", "WARN.*removed the routing rule", "WARN.*removed the nftables table")
}

func TestRoutesOutliveTheLastAddress(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", withRoutes(behindGateway(b, other), "10.5.0.0/16"))
	b.start("")
	b.run("ip -4 address flush dev $IF")
	b.await("ip -4 route show table all dev $IF", `^default table 51820(.|\n)*^10\.5\.0\.0/16`)
	lacks(t, b.run("ip -4 address show dev $IF"), b.Inner4.String())
}

func TestWhatAHookChangedStays(t *testing.T) {
	_, b, other := newLab(t)
	b.configure(`Address = 10.98.0.1/24
		PostUp = ip route delete 10.5.0.0/16; ip route replace 10.6.0.0/16 dev eth0; ip address delete 10.98.0.1/24 dev %i
		PostUp = ip -4 rule delete suppress_prefixlength 0; ip link set %i mtu 1300
		PostUp = nft flush chain inet autotam-%i guard; nft add rule inet autotam-%i guard udp dport 9 drop`,
		withRoutes(behindGateway(b, other), "10.5.0.0/16", "10.6.0.0/16"))
	before := b.snapshot()
	daemon := b.start("")
	running := b.snapshot()
	holds(t, running, "mtu 1300", "^10.6.0.0/16 dev eth0", "udp dport 9 drop")
	lacks(t, running, "10.5.0.0", "10.98.0.1/24", "fib saddr")

	b.run("ip link set $IF down; ip link set $IF up; nft add table inet other; nft delete table inet other")
	b.run("autotamd -reload $IF")
	b.sync()
	b.awaitState(running)
	b.stop(daemon)
	b.run("ip route delete 10.6.0.0/16")
	b.mustBeAsBefore(before)
}

func TestWhatTheOperatorChangedStaysUntilAReload(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("Address = 10.98.0.1/24", withRoutes(behindGateway(b, other), "10.5.0.0/16"))
	b.start("")
	b.run("ip route delete 10.5.0.0/16; ip address delete 10.98.0.1/24 dev $IF; ip link set $IF mtu 1300; ip address add 10.97.0.1/24 dev $IF")
	b.sync()
	lacks(t, b.run("ip address show dev $IF; ip route"), "10.5.0.0", "10.98.0.1", "mtu 1420")
	b.run("autotamd -reload $IF")
	holds(t, b.run("ip address show dev $IF; ip route"), "10.5.0.0", "10.98.0.1", "mtu 1420", "10.97.0.1")
}

func TestALinkThatWasSetDownStaysDownOverAReload(t *testing.T) {
	_, b, other := newLab(t)
	peer := behindGateway(b, other)
	b.configure("", peer)
	daemon := b.start("")
	b.run("ip link set $IF down")
	daemon.AwaitLog("the link is down")
	b.configure("", withRoutes(peer, "10.5.0.0/16"))
	b.run("autotamd -reload $IF")
	holds(t, b.run("ip link show $IF; autotamd -status $IF"), "state DOWN", "state: down")
	b.run("ip link set $IF up")
	b.await("ip route", "^10.5.0.0/16 dev "+b.name)
	b.mustUseTheTunnel(other)
}

func TestAFailureIsReportedAndTriedAgain(t *testing.T) {
	l, b, other := newLab(t)
	b.configure("", withRoutes(behindGateway(b, other), "10.5.0.0/16"))
	daemon := b.start("")
	b.run("ip link set $IF down")
	daemon.AwaitLog("the link is down")
	squatter := b.ListenUDP(netip.AddrPortFrom(b.Outer4, lab.Port))
	b.run("ip route add 10.5.0.0/16 dev eth0; ip link set $IF up")
	b.await("autotamd -status $IF", `problem: .*10.5.0.0/16: another interface(.|\n)*problem: cannot listen on UDP port 51820`)
	holds(t, b.run("ip route show table 51820"), "^default dev "+b.name)
	if n := strings.Count(daemon.Log(), "cannot listen"); n != 1 {
		t.Errorf("the log tells of the port %d times", n)
	}

	l.Check(squatter.Close())
	b.run("ip route delete 10.5.0.0/16")
	b.mustUseTheTunnel(other)
	l.Eventually("the problems to end", func() bool { return len(b.status().Problems) == 0 })
	holds(t, b.run("ip route"), "^10.5.0.0/16 dev "+b.name)
}

func TestTheRulesFollowAMarkThatWgSets(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("", behindGateway(b, other))
	before := b.snapshot()
	daemon := b.start("-kill-switch")
	b.run("wg set $IF fwmark 77")
	b.await("ip rule", "fwmark 0x4d lookup 77")
	b.mustUseTheTunnel(other)
	b.run("autotamd -reload $IF")
	same(t, "the mark", "0x4d\n", b.run("wg show $IF fwmark"))
	b.stop(daemon)
	b.mustBeAsBefore(before)
}

func TestAReloadPutsBackWhatNoNoticeTellsOf(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("DNS = 10.99.0.53", behindGateway(b, other))
	b.start("")
	b.run("sysctl net.ipv4.conf.all.src_valid_mark=0; echo nameserver 192.0.2.53 >/etc/resolv.conf; autotamd -reload $IF")
	holds(t, b.run("sysctl net.ipv4.conf.all.src_valid_mark")+b.read("etc/resolv.conf"), "= 1$", "^nameserver 10.99.0.53")
}
