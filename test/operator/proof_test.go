package operator

import (
	"net/netip"
	"os"
	"regexp"
	"syscall"
	"testing"

	"autotam/dsl"
	"autotam/dsl/text"
	"autotam/translator/record"
)

const (
	variantFlags  = " -role tree/mine/wgpq_initiator.at -role tree/mine/wgpq_responder.at"
	variantRecord = "tree/mine/mine" + record.Suffix
)

// makeVariant copies protocols/, and adds an edited copy of the hybrid roles. Like
// those, it includes files of ../wireguard.
func (b *box) makeVariant() {
	b.lab.Check(os.CopyFS(b.path("tree"), os.DirFS(b.lab.Path("protocols"))))
	b.lab.Check(os.Rename(b.path("tree/wireguard-pq"), b.path("tree/mine")))
	b.lab.Check(os.Remove(b.path("tree/mine/wireguard-pq" + record.Suffix)))
	b.touchVariant()
}

// touchVariant changes the text of both roles, and not their protocol.
func (b *box) touchVariant() {
	const steps = "tree/mine/wgpq_steps.at"
	b.write(steps, b.read(steps)+"// edited\n")
}

// recordVariant stands in for a run of the prover that verifies every WireGuard lemma.
func (b *box) recordVariant() *record.Record {
	const imported = "../wireguard/wireguard.props"
	properties := &text.File{Name: imported, Text: b.read("tree/mine/" + imported)}
	r := &record.Record{Format: record.Format, Protocol: "mine", Prover: "a test"}
	r.Properties = record.Digest(&text.File{Name: "mine.props"}, properties)
	for _, heading := range regexp.MustCompile(`(?m)^lemma (\w+)`).FindAllStringSubmatch(properties.Text, -1) {
		r.Lemmas = append(r.Lemmas, record.Lemma{Name: heading[1], Verdict: record.Verified})
	}
	for part, file := range map[string]string{"Initiator": "wgpq_initiator.at", "Responder": "wgpq_responder.at"} {
		role, err := dsl.Load(b.path("tree/mine/" + file))
		b.lab.Check(err)
		r.Roles = append(r.Roles, record.Role{Name: part, Files: record.Digest(role.Files...)})
	}
	b.write(variantRecord, string(r.Bytes()))
	return r
}

func TestCheckSaysWhatAProofLacks(t *testing.T) {
	_, b, _ := newLab(t)
	b.makeVariant()
	lacking := func(want string) {
		t.Helper()
		holds(t, b.run("autotamd -check"+variantFlags), "valid; these are not the proved roles: .*"+want)
		holds(t, b.expect(2, "autotamd -check -require-proof"+variantFlags), "refused by -require-proof: .*"+want)
	}
	lacking(`no proof record \(\*.proof.json\) in tree/mine`)

	r := b.recordVariant()
	holds(t, b.run("autotamd -check -require-proof"+variantFlags), "these are the proved mine roles: .* says "+variantRecord)
	b.run("cd tree/mine; autotamd -check -require-proof -role wgpq_responder.at")
	b.expect(2, "autotamd -check -require-proof -role wg_initiator.at -role tree/mine/wgpq_responder.at")

	r.Properties[1].SHA256 = "earlier"
	missing := r.Lemmas[0].Name
	r.Lemmas = r.Lemmas[1:]
	b.write(variantRecord, string(r.Bytes()))
	lacking(`another version of wireguard.props, and it lacks 1 of .*\(` + missing + "\\); run `autotam-tamarin prove -write tree/mine/mine.props`")

	b.recordVariant()
	b.edit("tree/wireguard/wg_steps.at", "WireGuard v1", "Something else")
	lacking(`\.\./wireguard/wg_steps.at has changed since the proof`)
}

func TestRequireProofRefusesEveryKindOfStart(t *testing.T) {
	l, b, _ := newLab(t)
	b.makeVariant()
	before := b.snapshot()
	for _, start := range []string{"autotamd -tun $IF", "autotamd -f $IF", "autotamd $IF", "WG_PROCESS_FOREGROUND=1 autotamd $IF"} {
		holds(t, b.expect(2, start+" -require-proof"+variantFlags), "refused by -require-proof: .*no proof record")
		b.mustBeAsBefore(before)
	}
	holds(t, b.expect(2, "autotamd -reload $IF -require-proof"), "keeps the flags that it was started with")

	b.recordVariant()
	b.run("autotamd $IF -require-proof" + variantFlags)
	b.touchVariant()
	holds(t, b.expect(1, "autotamd -reload $IF"), "refused by -require-proof")
	b.run("ip link delete $IF")
	l.Eventually("the detached daemon to end", func() bool { return b.snapshot() == before })
}

// variantPair returns a box whose peer is running. Both have the variant, with no record.
func variantPair(t *testing.T) (b, peer *box) {
	l, b, _ := newLab(t)
	peer = newBox(t, l, "peer")
	b.makeVariant()
	peer.makeVariant()
	b.configure("", peer.At(peer.Endpoint4()))
	peer.configure("", b.Peer())
	peer.start(variantFlags)
	return b, peer
}

var metricsAddress = netip.MustParseAddrPort("127.0.0.1:9586")

// mustSayProved requires the JSON and the metric to agree on proved, and the text to match.
func (b *box) mustSayProved(proved bool, patterns ...string) {
	b.t.Helper()
	if got := b.status().Roles.Proved; got != proved {
		b.t.Errorf("proved is %v, want %v", got, proved)
	}
	sample := map[bool]string{true: "1", false: "0"}[proved]
	holds(b.t, b.scrape(metricsAddress), `^autotam_roles_proved{.*} `+sample+"$")
	holds(b.t, b.run("autotamd -status $IF"), patterns...)
}

func TestRequireProofKeepsTheOldRolesOnReload(t *testing.T) {
	b, peer := variantPair(t)
	b.recordVariant()
	daemon := b.start("-require-proof -metrics " + metricsAddress.String() + variantFlags)

	b.edit("tree/wireguard/wg_framing.at", "Constant(4, 4)", "Constant(9, 4)")
	daemon.Signal(syscall.SIGHUP)
	daemon.AwaitLog("reload refused")
	holds(t, b.status().ReloadError, "refused by -require-proof: .*wg_framing.at has changed")
	b.MustPing(peer.Inner4) // a new session, which the edited roles could not use
	b.mustSayProved(true, "proof: these are the proved mine roles")

	b.recordVariant()
	b.run("autotamd -reload $IF")
	b.mustSayProved(true, "proof: these are the proved mine roles")
}

func TestStatusIsNotProvedWhileAnUnprovedSessionLives(t *testing.T) {
	b, peer := variantPair(t)
	daemon := b.start("-metrics " + metricsAddress.String() + variantFlags)
	b.MustPing(peer.Inner4)
	b.mustSayProved(false, "proof: these are not the proved roles")

	b.touchVariant()
	b.recordVariant()
	b.run("autotamd -reload $IF")
	b.MustPing(peer.Inner4)
	b.mustSayProved(false, `proof: not proved until .*\(1 left\)`, "current session: .*, unproved$")
	holds(t, b.run("autotamd -status $IF -json"), `"unproved_sessions": 1`, `"unproved": true`, `"record": "`+variantRecord)
	holds(t, daemon.Log(), "WARN .* not proved until")

	b.run("wg set $IF peer " + peer.Key.PublicKey().String() + " remove")
	b.mustSayProved(true, "proof: these are the proved mine roles")
}

func TestARecordThatComesLaterProvesTheSessionsOfTheSameRoles(t *testing.T) {
	b, peer := variantPair(t)
	b.start("-metrics " + metricsAddress.String() + variantFlags)
	b.MustPing(peer.Inner4)
	b.recordVariant()
	b.run("autotamd -reload $IF")
	b.mustSayProved(true, "current session: .*old$")
}
