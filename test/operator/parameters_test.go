package operator

import (
	"testing"
)

func TestCheckReadsParameters(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("jc = 4\nJmax = 70\nH1 = 10 - 20\nI1 = <b 0xC0> <r 4>\nI2 =\nJ1 =", other.Peer())
	holds(t, b.run(b.checkCommand()+"-require-proof -print $IF"),
		"^the parameters H1, I1, Jc, Jmax select the embedded protocol amneziawg$",
		"^embedded:awg_initiator.at, embedded:awg_responder.at: valid; these are the proved amneziawg roles",
		"^H1 = 10-20\nI1 = <b 0xc0><r 4>\nJc = 4\nJmax = 70$")

	b.configure("I1 =\nS1 =")
	holds(t, b.run(b.checkCommand()+"$IF"), "^embedded:wg_initiator.at")

	for lines, want := range map[string]string{
		"S1 = 4097":          ".conf:2: S1: the value must be a whole number from 0 to 4096$",
		"H1 = 5-9\nH2 = 9":   ".conf:3: H1 = 5-9 must not overlap H2 = 9$",
		"H1 = 4":             `.conf:2: H1 = 4 must not overlap H4 = 4 \(its default\)$`,
		"Jmin = 9\nJmax = 8": ".conf:3: Jmin = 9 must not be above Jmax = 8$",
		"I1 = <b 0xc0><c>":   ".conf:2: I1: tag 2: <c> is not supported",
		"S5 =":               `.conf:2: unknown key "S5"`,
		"J1 = x\n[Peer]\nPersistentKeepalive = 22-30": "(?s).conf:2: J1: not supported.*conf:4: PersistentKeepalive: a range is not supported",
		"Itime = 0":      ".conf:2: Itime: not supported: it belongs to AmneziaWG 1.5",
		"Jmaxx = 1":      `.conf:2: unknown key "Jmaxx"; did you mean Jmax\?`,
		"[Peer]\nS1 = 1": `.conf:3: S1 belongs in \[Interface\]`,
		"HeaderProtectionKey = " + other.Key.String(): ".conf:2: HeaderProtectionKey: not supported: it belongs to AmneziaWG 3",
	} {
		b.configure(lines)
		output := b.expect(2, b.checkCommand()+"$IF")
		holds(t, output, want)
		lacks(t, output, other.Key.String()[:12])
	}
	b.configure("S1 = 1")
	holds(t, b.expect(2, b.checkCommand()+"-role wg_initiator.at $IF"), ".conf:2: S1 is no parameter of embedded:wg_initiator.at; it is one of the embedded amneziawg")
}

func TestParametersAreSetReloadedAndSaved(t *testing.T) {
	_, b, other := newLab(t)
	b.configure("SaveConfig = true\nS1 = 10\nS2 = 20", other.Peer())
	daemon := b.start("-require-proof")
	get := func() string { return b.sendAndHalfClose("get=1\n\n") }
	holds(t, get(), "^s1=10\ns2=20\npublic_key=")
	same(t, "the peers that wg sees", other.Key.PublicKey().String()+"\n", b.run("wg show $IF peers"))

	same(t, "the reply", "errno=0\n\n", b.sendAndHalfClose("set=1\ns2=21\ns3=30\ni1=<r 2><t>\n\n"))
	holds(t, b.run("autotamd -status $IF"), "parameter S1: 10\n  parameter S2: 21\n  parameter S3: 30\n  parameter I1: <r 2><t>$", "proved amneziawg")
	before := get()
	for _, line := range []string{"h1=2", "s4=x", "header_protection_key=00", "remove=true", "unheard=", other.Key.String()} {
		same(t, "the reply to "+line, "errno=-22\n\n", b.sendAndHalfClose("set=1\nlisten_port=4000\ns1=1\n"+line+"\n\n"))
		same(t, "the state", before, get())
	}
	daemon.AwaitLog("HeaderProtectionKey: not supported")
	lacks(t, daemon.Log(), other.Key.String()[:12])

	// The file wins where it speaks. What it has lost goes, and what it never had stays.
	b.configure("SaveConfig = true\nS2 = 22", other.Peer())
	b.run("autotamd -reload $IF")
	holds(t, get(), "^listen_port=.*\ns2=22\ns3=30\ni1=<r 2><t>\npublic_key=")
	b.configure("S2 = -1", other.Peer())
	holds(t, b.expect(1, "autotamd -reload $IF"), ".conf:2: S2: the value must be")
	holds(t, get(), "^s2=22$")

	b.configure("SaveConfig = true\nS2 = 22", other.Peer())
	b.run("autotamd -reload $IF")
	b.stop(daemon)
	holds(t, b.read(b.configFile()), "^S2 = 22\nS3 = 30\nI1 = <r 2><t>$")

	b.start("")
	same(t, "the reply", "errno=0\n\n", b.sendAndHalfClose("set=1\ns2=\ns3=\ni1=\n\n"))
	holds(t, b.run("autotamd -status $IF"), "roles: embedded:wg_initiator.at")
}
