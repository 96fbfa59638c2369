package spthy

import (
	"regexp"
	"slices"

	"autotam/translator/internal/model"
)

// factNames holds the facts that look the same in every theory.
var factNames = map[model.FactKind]string{
	model.New: "Fr", model.In: "In", model.Chosen: "In", model.Out: "Out",
	model.DHKey: "!DHKey", model.SignKey: "!SignKey", model.SharedKey: "!SharedKey",
	model.Leakable: "!Leakable", model.Payload: "Packet", model.Takes: "Takes",
	model.Opens: "Opens", model.Seals: "Seals", model.Hidden: "Hidden",
	model.Private: "Private", model.Shared: "Shared", model.Needs: "Needs",
	model.Equal: "Equal", model.Unequal: "Unequal", model.Newer: "Newer", model.Unseen: "Unseen", model.Leaves: "Leaves",
}

var privateAction = regexp.MustCompile(`--\[ Private.* \]->`)

// support is the rules and restrictions behind each kind of fact.
var support = []struct {
	kind  model.FactKind
	rules []string
	text  string
}{
	{model.DHKey, []string{"New_DH_key", LeakPrefix + "DH_key"}, `// Any number of long-term keys, each for any role. The attacker's own are leaked ones.
rule New_DH_key:
  [ Fr(~sk) ] --[ Private(~sk, 'g'^~sk) ]-> [ !DHKey(~sk), Out('g'^~sk) ]

rule Leak_DH_key:
  [ !DHKey(~sk) ] --[ Leaked(~sk), Leaked('g'^~sk) ]-> [ Out(~sk) ]`},
	{model.SignKey, []string{"New_signing_key", LeakPrefix + "signing_key"}, `// Any number of signing keys, each for any role. The attacker's own are leaked ones.
rule New_signing_key:
  [ Fr(~sk) ] --[ Private(~sk, pk(~sk)) ]-> [ !SignKey(~sk), Out(pk(~sk)) ]

rule Leak_signing_key:
  [ !SignKey(~sk) ] --[ Leaked(~sk), Leaked(pk(~sk)) ]-> [ Out(~sk) ]`},
	{model.SharedKey, []string{"New_shared_key", LeakPrefix + "shared_key"}, `// Any instance may hold any pre-shared key. To have none is to have a leaked one.
rule New_shared_key:
  [ Fr(~psk) ] --[ Private(~psk, ~psk) ]-> [ !SharedKey(~psk) ]

rule Leak_shared_key:
  [ !SharedKey(~psk) ] --[ Leaked(~psk) ]-> [ Out(~psk) ]`},
	{model.Leakable, []string{LeakPrefix + "secret"}, `// The GenSecret values that the properties name.
rule Leak_secret:
  [ !Leakable(~x, public) ] --[ Leaked(~x), Leaked(public) ]-> [ Out(~x) ]`},
	{model.Payload, []string{"User_secret_packet", "User_chosen_packet"}, `// A user's packet is a secret, or anything that the attacker likes.
rule User_secret_packet:
  [ Fr(~packet) ] --> [ Packet(~packet, 'secret') ]

rule User_chosen_packet:
  [ In(packet) ] --> [ Packet(packet, 'chosen') ]`},
	{model.Equal, nil, `restriction equal:
  "All x y #i. Equal(x, y) @ #i ==> x = y"`},
	{model.Unequal, nil, `restriction unequal:
  "All x #i. Unequal(x, x) @ #i ==> F"`},
	{model.Newer, nil, `// RequireNewer: a host accepts a value from a peer once.
restriction newer:
  "All r host peer t #i #j. Newer(r, host, peer, t) @ #i & Newer(r, host, peer, t) @ #j ==> #i = #j"`},
	{model.Unseen, nil, `// RequireUnseen: an instance accepts a counter once.
restriction unseen:
  "All id n #i #j. Unseen(id, n) @ #i & Unseen(id, n) @ #j ==> #i = #j"`},
	{model.Leaves, nil, `// An instance leaves a loop once, although the loop's fact stays.
restriction leaves:
  "All id loop #i #j. Leaves(id, loop) @ #i & Leaves(id, loop) @ #j ==> #i = #j"`},
}

func (w *writer) support() {
	var parts []string
	for _, part := range support {
		if text := part.text; w.kinds[part.kind] {
			if class, ok := model.KeyClasses[part.kind]; ok && w.Exposed[class] {
				text = privateAction.ReplaceAllString(text, "-->")
			}
			parts = append(parts, text, "")
		}
	}
	if len(parts) > 0 {
		w.heading("Keys, packets and restrictions")
		w.lines(parts...)
	}
}

func (w *writer) hasPrivate() bool {
	for kind, class := range model.KeyClasses {
		if w.kinds[kind] && !w.Exposed[class] {
			return true
		}
	}
	return w.kinds[model.Private]
}

func (w *writer) hasLeaks() bool {
	return slices.ContainsFunc([]model.FactKind{model.DHKey, model.SignKey, model.SharedKey, model.Leakable},
		func(kind model.FactKind) bool { return w.kinds[kind] })
}
