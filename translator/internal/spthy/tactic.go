package spthy

import (
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// tactic writes the order in which the prover should work. It changes how long a
// proof takes, never its verdict. isInFactTerms is used where it can be, because
// regex lays out the whole goal first.
func (w *writer) tactic() {
	if len(w.Model.Lemmas) == 0 {
		return
	}
	keyword := "prio:"
	rank := func(why, test string) { w.lines(strings.TrimSuffix(keyword+" // "+why, " // "), "  "+test) }
	dh := func(why, test string) {
		if w.symbols[term.Power] {
			rank(why, test)
		}
	}
	terms := func(why, before, after string, names []string) {
		slices.Sort(names)
		if len(names) > 0 {
			rank(why, `isInFactTerms "^`+before+"("+strings.Join(slices.Compact(names), "|")+")"+after+`"`)
		}
	}
	funcs := func(why string, symbols []term.Symbol) {
		var names []string
		for _, s := range symbols {
			names = append(names, s.String())
		}
		terms(why, "", `\(`, names)
	}
	if w.kinds[model.Payload] {
		w.secrets = append(w.secrets, "packet")
	}

	const sharedSecret = `isInFactTerms "^exp\('g',Mult\(~[\w.]+,~[\w.]+\)\)$"`
	const notKnowledge = `not isFactName "KUFact" & `
	const disjunction = notKnowledge + `regex "^ *\(.*`
	const split = notKnowledge + `regex "^splitEqs"`

	if len(w.Helpers) > 0 {
		w.lines("// A helper lemma holds in any state, so its proof looks at states last.", "tactic: secrets", "presort: C")
		rank("", `isFactName "KUFact" & isInFactTerms "^~"`)
		w.lines("", "tactic: keys", "presort: C")
		rank("whose key a secret is made with", notKnowledge+`regex "^(Private|Shared|Needs)"`)
		funcs("derived keys", w.Derivations())
		rank("disjunctions", notKnowledge+`regex "^ *\("`)
		dh("Diffie-Hellman secrets", `isInFactTerms "^exp\("`)
		rank("the forms that a received key can take", split)
		w.lines("")
	}

	keyword = "deprio:"
	w.lines("// States and the lemma's own cases come first, and then, in this order:", "tactic: roles", "presort: C")
	terms("secrets that cannot leak", "~", `\b`, w.secrets)
	slices.Sort(w.ephemeral)
	if len(w.ephemeral) > 0 && w.kinds[model.Shared] {
		half := `!KU\( ~(` + strings.Join(slices.Compact(w.ephemeral), "|") + `)\b`
		rank("which half of a shared secret is known, ephemeral ones first", disjunction+half+".*"+half+`"`)
		rank("", disjunction+half+`"`)
	}
	if w.kinds[model.Shared] {
		rank("which half of any other", disjunction+`!KU\( ~.*!KU\( ~"`)
	}
	if !w.kinds[model.Needs] {
		funcs("derived keys", w.Derivations())
	}
	funcs("what authenticates", w.usedSymbols(term.Sign, term.Resign, term.Tag))
	if w.kinds[model.Needs] {
		funcs("derived keys, if a helper lemma has not settled them", w.Derivations())
	}
	dh("Diffie-Hellman secrets", sharedSecret)
	rank("the forms that a received key can take", split)
	funcs("ciphertexts", w.usedSymbols(term.Cipher, term.KEMCipher))
	rank("other terms", `isFactName "KUFact" & isInFactTerms "^[^~]"`)
	rank("leaks", `isInFactTerms "." & `+notKnowledge+`regex "^Leaked"`)
	rank("when a leak happens", notKnowledge+`regex "^ *\(#[\w.]+ [=<] #"`)
	rank("other secrets", `isFactName "KUFact"`)
	w.lines("", "heuristic: {roles}", "")
}
