package spthy

import (
	"fmt"
	"strings"

	"autotam/translator/internal/model"
)

// helpers writes the lemmas that give the rules' helper actions their meaning.
func (w *writer) helpers(names scope) {
	helper := func(wish, attributes, comment, given, then string) {
		if len(w.Helpers) == 0 {
			w.heading("Helper lemmas, which all later ones assume")
		}
		name := names.name(wish)
		w.Helpers = append(w.Helpers, name)
		w.lines("// "+comment, "lemma "+name+" ["+attributes+"]:", `  "All `+given, "   ==> "+then+`"`, "")
	}
	const secrets, keys = "reuse, heuristic={secrets}", "reuse, heuristic={keys}"
	if w.kinds[model.Opens] {
		sources := "(Ex #j. KU(x) @ #j & #j < #i)"
		if w.kinds[model.Seals] {
			sources += " | (Ex #j. Seals(c) @ #j & #j < #i)"
		}
		helper("plaintext_sources", "sources, heuristic=s", "What a role decrypts and passes on comes from the attacker or from a role.",
			"c x #i. Opens(c, x) @ #i", sources)
	}
	if w.kinds[model.Hidden] {
		helper("hidden_for_good", secrets, "A secret that no role sends, and that cannot leak, is never known.",
			"x #i #k. Hidden(x) @ #i & KU(x) @ #k", "F")
	}
	if w.hasPrivate() {
		helper("private_until_leaked", secrets, "A secret that no role sends is known only after it has leaked.",
			"x public #i #k. Private(x, public) @ #i & KU(x) @ #k",
			"Ex #l. Leaked(x) @ #l & Leaked(public) @ #l & #l < #k")
	}
	if w.hasPrivate() && w.kinds[model.Shared] {
		ways := "(Ex #l. KU(x) @ #l & #l < #k) | (Ex #l. KU(y) @ #l & #l < #k)"
		if w.hasStaticLeaks() {
			ways += "\n     | (Ex gx #l. StaticLeak(gx, gy) @ #l & Leaked(s) @ #l & #l < #k)"
		}
		helper("shared_needs_a_half", keys, "A Diffie-Hellman secret is known only after one of its private keys is.",
			"x y gy s #i #j #k. Shared(x, gy, s) @ #i & Private(y, gy) @ #j & KU(s) @ #k", ways)
	}
	if w.kinds[model.Needs] {
		var inputs, known []string
		for i := range w.MostInputs {
			inputs = append(inputs, fmt.Sprint("x", i+1))
			known = append(known, "(Ex #l. KU("+inputs[i]+") @ #l & #l < #k)")
		}
		helper("key_needs_its_inputs", keys, "A derived key is known only after all that went into it is.",
			"key "+strings.Join(inputs, " ")+" #i #k. Needs(key, "+strings.Join(inputs, ", ")+") @ #i & KU(key) @ #k",
			strings.Join(known, "\n     & "))
	}
}
