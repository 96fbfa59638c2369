package operator

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"autotam/test/internal/lab"
)

// awaitDrop waits for a cause, and requires the role's line that is given for it to hold statement.
func (b *box) awaitDrop(cause, statement string) {
	b.t.Helper()
	var found drop
	b.lab.Eventually("a drop for "+cause, func() bool {
		r := b.status()
		for _, peer := range r.Peers {
			r.Drops = append(r.Drops, peer.Drops...)
		}
		for _, found = range r.Drops {
			if found.Cause == cause {
				return true
			}
		}
		return false
	})
	holds(b.t, b.run("autotamd -status $IF"), `dropped: \d+, `+cause+".*"+regexp.QuoteMeta(found.Where))
	file, number, _ := strings.Cut(found.Where, ":")
	line, err := strconv.Atoi(number)
	if err != nil {
		b.t.Fatalf("%s is refused at %q", cause, found.Where)
	}
	role, err := os.ReadFile(b.lab.Path("protocols/wireguard", filepath.Base(file)))
	b.lab.Check(err)
	holds(b.t, strings.Split(string(role), "\n")[line-1], statement)
}

// call makes a host try a handshake.
func call(h *lab.Host, to netip.Addr) { _, _ = h.Ping(to, 56, 10*time.Millisecond) }

func TestStatusSaysWhyAPeerWillNotConnect(t *testing.T) {
	l, b, misinformed := newLab(t)
	stranger, mismatched := l.Host("stranger"), l.Host("mismatched")
	b.configure("", misinformed.Peer(), mismatched.At(mismatched.Endpoint4()).WithKey(l.Identity().Key))
	daemon := b.start("")

	wrong := b.At(b.Endpoint4())
	wrong.PublicKey = stranger.Key.PublicKey()
	misinformed.Start(lab.WireGuardGo(), wrong)
	call(misinformed, b.Inner4)
	b.awaitDrop("wrong server key", `RequireEq\(mac1`)

	stranger.Start(lab.WireGuardGo(), b.At(b.Endpoint4()))
	call(stranger, b.Inner4)
	b.awaitDrop("unknown peer", `Peer\(`)

	mismatched.Start(lab.WireGuardGo(), b.Peer())
	call(b.Host, mismatched.Inner4)
	b.awaitDrop("pre-shared key mismatch", `Decrypt\(|_dec\(`)

	peers := b.status().Peers
	holds(t, peers[0].Diagnosis, "no endpoint")
	holds(t, peers[1].Diagnosis, "pre-shared key mismatch")
	lacks(t, daemon.Log()+b.run("autotamd -status $IF; autotamd -json -status $IF"), b.Key.String())
}

func TestStatusAndMetricsOfAWorkingPeer(t *testing.T) {
	l, b, other := newLab(t)
	b.configure("", other.Peer())
	b.start("-metrics 127.0.0.1:9586")
	relay := l.Relay(b.Endpoint4())
	tunnel := other.Start(lab.WireGuardGo(), b.At(relay.Endpoint))
	other.MustPing(b.Inner4)
	holds(t, b.run("autotamd -status $IF"), "state: connected$", "current session: wg_responder.at in .*Receiving")

	l.Eventually("the replay to be refused for its age", func() bool {
		relay.Inject(relay.Recorded()[0])
		return strings.Contains(b.run("autotamd -status $IF"), "old timestamp")
	})
	b.awaitDrop("old timestamp", `RequireNewer\(`)

	other.RemoveAddress(tunnel.Interface, lab.Subnet(other.Inner4))
	other.AddAddress(tunnel.Interface, netip.MustParsePrefix("10.99.7.7/16"))
	call(other, b.Inner4)
	b.awaitDrop("source not allowed", `UserSend\(`)

	scraped := b.scrape(netip.MustParseAddrPort("127.0.0.1:9586"))
	labels := fmt.Sprintf(`interface="%s",peer="%s"`, b.name, regexp.QuoteMeta(other.Key.PublicKey().String()))
	holds(t, scraped, `^autotam_peer_connected{`+labels+`} 1$`, `^autotam_peer_received_bytes_total{`+labels+`} [1-9]`,
		`^autotam_drops_total{cause="old timestamp",`+labels+`,where="wg_handshake.at:\d+"} [1-9]`,
		`^autotam_session_age_seconds{`+labels+`,role="wg_responder.at",slot="current"`)
	lacks(t, scraped, b.Key.String())
}

// scrape returns the metrics, once Prometheus's own parser has accepted them.
func (b *box) scrape(at netip.AddrPort) string {
	conn, err := b.Dial(at)
	b.lab.Check(err)
	defer conn.Close()
	fmt.Fprint(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	reply, err := io.ReadAll(conn)
	b.lab.Check(err)
	_, body, _ := strings.Cut(string(reply), "\r\n\r\n")
	parser := expfmt.NewTextParser(model.LegacyValidation)
	_, err = parser.TextToMetricFamilies(strings.NewReader(body))
	b.lab.Check(err)
	return body
}

func TestNothingListensOnTCPByDefault(t *testing.T) {
	_, b, _ := newLab(t)
	b.start("")
	lacks(t, b.run(`echo "$(</proc/net/tcp) $(</proc/net/tcp6)"`), " 0: ")
}

func TestStatusSaysWhetherTheRolesAreTheProvedOnes(t *testing.T) {
	_, b, _ := newLab(t)
	daemon := b.start(b.copyRoles())

	// Whether the tree's own records are current is for other tests to say.
	proved := strings.Contains(b.run("autotamd -check"), "these are the proved")
	if got := b.status().Roles.Proved; got != proved || strings.Contains(daemon.Log(), "these are the proved") != proved {
		t.Errorf("proved is %v, want %v", got, proved)
	}

	b.edit("roles/wg_steps.at", "WireGuard v1", "Something else")
	b.run("autotamd -reload $IF")
	holds(t, b.run("autotamd -status $IF"), "proof: these are not the proved roles: .*wg_steps.at has changed")
	holds(t, daemon.Log(), "WARN .* not the proved roles")
}
