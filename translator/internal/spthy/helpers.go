package spthy

import (
	"fmt"
	"strings"

	"autotam/translator/internal/model"
)

const (
	bySecrets = "reuse, heuristic={secrets}"
	byKeys    = "reuse, heuristic={keys}"
)

// helpers writes the lemmas that give the rules' helper actions their meaning.
func (w *writer) helpers(names scope) {
	if w.kinds[model.Opens] {
		sources := "(Ex #j. KU(x) @ #j & #j < #i)"
		if w.kinds[model.Seals] {
			sources += " | (Ex #j. Seals(c) @ #j & #j < #i)"
		}
		w.helper(names.name("plaintext_sources"), "sources, heuristic=s", "What a role decrypts and passes on comes from the attacker or from a role.",
			implies("c x #i. Opens(c, x) @ #i", sources))
	}
	aboutKeys := len(w.Helpers)
	if w.kinds[model.Hidden] {
		w.helper(names.name("hidden_for_good"), bySecrets, "A secret that no role sends, and that cannot leak, is never known.",
			implies("x #i #k. Hidden(x) @ #i & KU(x) @ #k", "F"))
	}
	if w.hasPrivate() && w.hasLeaks() {
		w.helper(names.name("private_until_leaked"), bySecrets, "A secret that no role sends is known only after it has leaked.",
			implies("x public #i #k. Private(x, public) @ #i & KU(x) @ #k", "Ex #l. Leaked(x) @ #l & Leaked(public) @ #l & #l < #k"))
	}
	if w.hasPrivate() && w.kinds[model.Shared] {
		w.sharedHelpers(names)
	}
	w.narrowHelpers(w.Helpers[aboutKeys:])
	if w.kinds[model.Needs] {
		inputs := w.inputs()
		var known []string
		for _, input := range inputs {
			known = append(known, "(Ex #l. KU("+input+") @ #l & #l < #k)")
		}
		given := "key " + strings.Join(inputs, " ") + " #i #k. Needs(key, " + strings.Join(inputs, ", ") + ") @ #i & KU(key) @ #k"
		w.helper(names.name("key_needs_its_inputs"), byKeys, "A derived key is known only after all that went into it is.",
			implies(given, strings.Join(known, "\n     & ")))
		if !w.KeysMayBePackets {
			w.narrowHelpers(w.Helpers[len(w.Helpers)-1:])
		}
	}
	for _, c := range w.Chains {
		w.chainHelpers(c, names)
	}
}

// narrowHelpers notes that the named lemmas need no secret packet; see packets.go.
func (w *writer) narrowHelpers(names []string) {
	for _, name := range names {
		if w.excusesOtherPackets() {
			w.secretPackets[name] = nil
		}
	}
}

// inputs returns variables for those of a derived key.
func (w *writer) inputs() []string { return numbered("x", w.MostInputs) }

func numbered(name string, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprint(name, i+1)
	}
	return names
}

// sharedHelpers writes how a Diffie-Hellman secret can become known. If it can leak by itself, the
// lemmas that rule that out get a version of their own, which spares them a case at each use.
func (w *writer) sharedHelpers(names scope) {
	const halves = "(Ex #l. KU(x) @ #l & #l < #k) | (Ex #l. KU(y) @ #l & #l < #k)"
	const comment = "A Diffie-Hellman secret is known only after one of its private keys is"
	ends := map[string]string{model.FirstRole: "x, gx, gy, s) @ #i & Private(y, gy)", model.OtherRole: "y, gy, gx, s) @ #i & Private(x, gx)"}
	for _, end := range []string{model.FirstRole, model.OtherRole} {
		name := names.name("shared_needs_a_half_" + end)
		given := ". Shared(" + w.constants.quoteWord(end) + ", " + ends[end] + " @ #j & KU(s) @ #k"
		const bound = "x gx y gy s #i #j #k"
		if !w.hasStaticLeaks() {
			w.helper(name, byKeys, comment+".", implies(bound+given, halves))
			continue
		}
		leaky := names.name("shared_may_leak_" + end)
		w.staticHelpers = append(w.staticHelpers, leaky)
		w.helper(leaky, byKeys, comment+", or after it has leaked.", implies(bound+given, halves+"\n     | (Ex #l. StaticLeak(gx, gy) @ #l & #l < #k)"))
		w.helper(name, byKeys, comment+", if it cannot leak.", implies(bound+" #n"+given+" & "+noStaticLeak+" @ #n", halves))
	}
}

func (w *writer) helper(name, attributes, comment, formula string) {
	if len(w.Helpers) == 0 {
		w.heading("Helper lemmas, which all later ones assume")
	}
	w.Helpers = append(w.Helpers, name)
	w.lines("// "+comment, "lemma "+name+" ["+attributes+"]:", `  "`+formula+`"`, "")
}

func implies(given, then string) string { return "All " + given + "\n   ==> " + then }
