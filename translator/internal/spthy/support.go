package spthy

// The rules and restrictions that stand behind the facts of the roles' rules.

import (
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// factNames holds the facts that look the same in every theory.
var factNames = map[model.FactKind]string{
	model.New: "Fr", model.In: "In", model.Chosen: "In", model.Out: "Out",
	model.DHKey: "!DHKey", model.SignKey: "!SignKey", model.KEMKey: "!KEMKey", model.SharedKey: "!SharedKey", model.PeerKey: "!PeerKey",
	model.Leakable: "!Leakable", model.Payload: "Packet", model.Takes: "Takes", model.Made: "Made", model.Encrypts: "Encrypts",
	model.Unset: "Unset", model.Exposes: "Exposes", model.Leaked: "Leaked", model.Named: "Named",
	model.Opens: "Opens", model.Seals: "Seals", model.Hidden: "Hidden",
	model.Private: "Private", model.Shared: "Shared", model.Needs: "Needs", model.Suffices: "Suffices",
	model.Root: "Root", model.Link: "Link", model.Spends: "Spends",
	model.Equal: "Equal", model.Unequal: "Unequal", model.Means: "Means",
	model.Newer: "Newer", model.Unseen: "Unseen", model.Leaves: "Leaves",
}

// The names of the rules that belong to no role.
const (
	// LeakPrefix begins the name of each rule that leaks a secret.
	LeakPrefix = "Leak_"
	// RegisterKey is the rule by which the attacker has a key of its own configured.
	RegisterKey = "Register_DH_key"
	// LeakStatic is the rule that leaks the secret of two long-term keys.
	LeakStatic = LeakPrefix + "static_DH"

	keepStatic    = "Keep_static_DH"
	newDHKey      = "New_DH_key"
	leakDHKey     = LeakPrefix + "DH_key"
	newSigningKey = "New_signing_key"
	leakSignKey   = LeakPrefix + "signing_key"
	newKEMKey     = "New_KEM_key"
	leakKEMKey    = LeakPrefix + "KEM_key"
	newSharedKey  = "New_shared_key"
	leakSharedKey = LeakPrefix + "shared_key"
	leakSecret    = LeakPrefix + "secret"
	secretPacket  = "User_secret_packet"
	chosenPacket  = "User_chosen_packet"
)

// noStaticLeak is the action that marks a run in which no secret of two long-term keys leaks.
const noStaticLeak = "NoStaticLeak()"

var supportRules = []string{RegisterKey, LeakStatic, keepStatic, newDHKey, leakDHKey, newSigningKey, leakSignKey,
	newKEMKey, leakKEMKey, newSharedKey, leakSharedKey, leakSecret, secretPacket, chosenPacket}

var restrictions = []struct {
	kind                   model.FactKind
	comment, name, formula string
}{
	{model.Equal, "", "equal", "All x y #i. Equal(x, y) @ #i ==> x = y"},
	{model.Unequal, "", "unequal", "All x #i. Unequal(x, x) @ #i ==> F"},
	{model.Means, "Different bytes may mean the same, but the same bytes mean one thing.", "means",
		"All label bytes x y #i #j. Means(label, bytes, x) @ #i & Means(label, bytes, y) @ #j ==> x = y"},
	{model.Named, "KeyFor: a name has one key.", "one_key", "All name x y #i #j. Named(name, x) @ #i & Named(name, y) @ #j ==> x = y"},
	{model.Named, "A key has one name.", "one_name", "All a b key #i #j. Named(a, key) @ #i & Named(b, key) @ #j ==> a = b"},
	{model.Newer, "RequireNewer: a host accepts a value from a peer once.", "newer",
		"All r host peer t #i #j. Newer(r, host, peer, t) @ #i & Newer(r, host, peer, t) @ #j ==> #i = #j"},
	{model.Unseen, "RequireUnseen: an instance accepts a counter once.", "unseen",
		"All id n #i #j. Unseen(id, n) @ #i & Unseen(id, n) @ #j ==> #i = #j"},
	{model.Leaves, "An instance leaves a loop once, although the loop's fact stays.", "leaves",
		"All id loop #i #j. Leaves(id, loop) @ #i & Leaves(id, loop) @ #j ==> #i = #j"},
}

func (w *writer) support() {
	outer := w.out.String()
	w.out.Reset()
	w.dhKeys()
	w.otherSecrets()
	for _, r := range restrictions {
		if w.kinds[r.kind] {
			w.restriction(r.comment, r.name, r.formula)
		}
	}
	text := w.out.String()
	w.out.Reset()
	w.out.WriteString(outer)
	if text != "" {
		w.heading("Keys, packets and restrictions")
		w.out.WriteString(text)
	}
}

func (w *writer) comment(text string) {
	if text != "" {
		w.lines("// " + text)
	}
}

func (w *writer) restriction(comment, name, formula string) {
	w.comment(comment)
	w.lines("restriction "+name+":", `  "`+formula+`"`, "")
}

// supportRule writes a rule on one line. It leaves out empty facts.
func (w *writer) supportRule(name, premises string, actions []string, conclusions ...string) {
	join := func(facts []string) string {
		return strings.Join(slices.DeleteFunc(facts, func(f string) bool { return f == "" }), ", ")
	}
	arrow := "-->"
	if text := join(actions); text != "" {
		arrow = "--[ " + text + " ]->"
	}
	w.lines("rule "+name+":", strings.ReplaceAll("  [ "+premises+" ] "+arrow+" [ "+join(conclusions)+" ]", "[  ]", "[ ]"), "")
}

func when(condition bool, fact string) string {
	if condition {
		return fact
	}
	return ""
}

// keyActions returns the actions of the rule that makes a long-term key.
func (w *writer) keyActions(kind model.FactKind, secret, public string) []string {
	return []string{
		when(!w.Exposed[model.KeyClasses[kind]], "Private("+secret+", "+public+")"),
		when(w.hasForeignKeys() && public != secret, "Made("+public+")"),
		when(w.MarksAllSecrets, "Made("+secret+")"),
	}
}

func (w *writer) dhKeys() {
	if !w.hasDHKeys() {
		return
	}
	const public = "'g'^~sk"
	canonical := when(w.kinds[model.Means], "Means('"+model.PointLabel+"', "+public+", "+public+")")
	w.comment("Any number of long-term keys, each for any role.")
	w.supportRule(newDHKey, "Fr(~sk)", append(w.keyActions(model.DHKey, "~sk", public), canonical, when(w.kinds[model.PeerKey], "LongTerm("+public+")")),
		"!DHKey(~sk)", when(w.kinds[model.PeerKey], "!PeerKey("+public+")"), "Out("+public+")")
	w.supportRule(leakDHKey, "!DHKey(~sk)", []string{"Leaked(~sk)", "Leaked(" + public + ")"}, "Out(~sk)")
	if w.kinds[model.PeerKey] {
		w.comment("A peer's key may be anything that the attacker can make. It then counts as leaked.")
		w.supportRule(RegisterKey, "In(key)", []string{"Registered(key)"}, "!PeerKey(key)")
		w.restriction("An honest key needs no registering.", "registered", "All key #i #j. Registered(key) @ #i & LongTerm(key) @ #j ==> F")
	}
	if w.hasStaticLeaks() {
		const shared = "('g'^~a)^~b"
		w.comment("A host may keep the secret of two long-term keys. Only some lemmas let it leak.")
		w.supportRule(LeakStatic, "!DHKey(~a), !DHKey(~b)",
			[]string{"Leaked(" + shared + ")", "StaticLeak('g'^~a, 'g'^~b)", "StaticLeak('g'^~b, 'g'^~a)"}, "Out("+shared+")")
		w.comment("The other lemmas speak of the runs with this step, which any run without such a leak can take.")
		w.supportRule(keepStatic, "", []string{noStaticLeak})
		w.restriction("", "no_static_leak", "All a b #i #j. "+noStaticLeak+" @ #i & StaticLeak(a, b) @ #j ==> F")
	}
}

func (w *writer) otherSecrets() {
	if w.kinds[model.SignKey] {
		w.comment("Any number of signing keys, each for any role. The attacker's own are leaked ones.")
		w.supportRule(newSigningKey, "Fr(~sk)", w.keyActions(model.SignKey, "~sk", "pk(~sk)"), "!SignKey(~sk)", "Out(pk(~sk))")
		w.supportRule(leakSignKey, "!SignKey(~sk)", []string{"Leaked(~sk)", "Leaked(pk(~sk))"}, "Out(~sk)")
	}
	if w.kinds[model.KEMKey] {
		public := term.EncapsulationKey.String() + "(~dk)"
		w.comment("Any number of KEM keys, each for any role. The attacker's own are leaked ones.")
		w.supportRule(newKEMKey, "Fr(~dk)", w.keyActions(model.KEMKey, "~dk", public), "!KEMKey(~dk)", "Out("+public+")")
		w.supportRule(leakKEMKey, "!KEMKey(~dk)", []string{"Leaked(~dk)", "Leaked(" + public + ")"}, "Out(~dk)")
	}
	if w.kinds[model.SharedKey] {
		w.comment("Any instance may hold any pre-shared key. To have none is to have a leaked one.")
		w.supportRule(newSharedKey, "Fr(~psk)", w.keyActions(model.SharedKey, "~psk", "~psk"), "!SharedKey(~psk)")
		w.supportRule(leakSharedKey, "!SharedKey(~psk)", []string{"Leaked(~psk)"}, "Out(~psk)")
	}
	if w.kinds[model.Leakable] {
		w.comment("The GenSecret values that the properties name.")
		w.supportRule(leakSecret, "!Leakable(~x, public)", []string{"Leaked(~x)", "Leaked(public)"}, "Out(~x)")
	}
	if w.kinds[model.Payload] {
		w.comment("A user's packet is a secret, or anything that the attacker likes.")
		w.supportRule(secretPacket, "Fr(~packet)", []string{"SecretPacket()", when(w.MarksAllSecrets, "Made(~packet)")}, "Packet(~packet, 'secret')")
		w.supportRule(chosenPacket, "In(packet)", nil, "Packet(packet, 'chosen')")
	}
}

func (w *writer) hasDHKeys() bool { return w.kinds[model.DHKey] || w.kinds[model.PeerKey] }

// hasKeys reports whether the theory has a rule for long-term keys of a kind.
func (w *writer) hasKeys(kind model.FactKind) bool {
	return w.kinds[kind] || kind == model.DHKey && w.hasDHKeys()
}

func (w *writer) hasPrivate() bool {
	for kind, class := range model.KeyClasses {
		if w.hasKeys(kind) && !w.Exposed[class] {
			return true
		}
	}
	return w.kinds[model.Private]
}

func (w *writer) hasLeaks() bool {
	return slices.ContainsFunc([]model.FactKind{model.DHKey, model.SignKey, model.KEMKey, model.SharedKey, model.Leakable, model.Leaked}, w.hasKeys)
}

func (w *writer) hasStaticLeaks() bool {
	return w.hasDHKeys() && slices.ContainsFunc(w.Model.Lemmas, func(l *model.Lemma) bool { return l.StaticLeaks })
}

func (w *writer) hasForeignKeys() bool {
	return slices.ContainsFunc(w.Model.Lemmas, func(l *model.Lemma) bool { return len(l.Foreign) > 0 })
}

// hasMade reports whether some rule has the action Made.
func (w *writer) hasMade() bool {
	return w.kinds[model.Made] || w.hasForeignKeys() && (w.hasDHKeys() || w.kinds[model.SignKey] || w.kinds[model.KEMKey]) ||
		w.MarksAllSecrets && (w.kinds[model.SharedKey] || w.kinds[model.Payload])
}
