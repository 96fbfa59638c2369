package spthy

// A tactic is the order in which the prover works on its goals. It changes how long a proof
// takes, never its verdict. isInFactTerms is used where it can be, because regex lays out the
// whole goal first.

import (
	"slices"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

// The tactics for claims. They differ in which Diffie-Hellman secret they look into first.
const (
	staticFirst    = "roles"
	ephemeralFirst = "roles_ephemeral"
)

// Tests for goals.
const (
	isKnowledge  = `isFactName "KUFact"`
	notKnowledge = "not " + isKnowledge + " & "
	isSplit      = notKnowledge + `regex "^splitEqs"`
	// notPublicKey lets a pattern match any term but the public half of a random value.
	notPublicKey = `(?!exp\('g',~)`
)

// A tier is a test for goals, and why they stand where they do. One with no test is left out.
type tier struct{ why, test string }

func (w *writer) tactics() {
	if len(w.Model.Lemmas) == 0 {
		return
	}
	if len(w.Helpers) > 0 {
		w.comment("A helper lemma holds in any state, so its proof looks at states last.")
		w.tactic("secrets", "prio:", tier{test: isKnowledge + ` & isInFactTerms "^~"`})
		w.tactic("keys", "prio:",
			tier{"whose key a secret is made with", notKnowledge + `regex "^(Private|Shared|Needs)"`},
			tier{"derived keys", applicationOf(w.Derivations(), "")},
			tier{"disjunctions", notKnowledge + `regex "^ *\("`},
			tier{"Diffie-Hellman secrets", when(w.symbols[term.Power], `isInFactTerms "^`+notPublicKey+`exp\("`)},
			tier{"the forms that a received key can take", isSplit})
	}
	w.chainTactic()
	halves := w.halves()
	if w.ranksHalves() {
		w.comment("For claims that a peer's ephemeral key has a part in.")
		w.tactic(ephemeralFirst, "deprio:", w.tiers(halves)...)
	}
	slices.Reverse(halves)
	w.comment("States and the lemma's own cases come first, and then, in this order:")
	w.tactic(staticFirst, "deprio:", w.tiers(halves)...)
	w.lines("heuristic: {"+staticFirst+"}", "")
}

func (w *writer) tactic(name, keyword string, tiers ...tier) {
	w.lines("tactic: "+name, "presort: C")
	for _, t := range tiers {
		if t.test != "" {
			w.lines(keyword+when(t.why != "", " // "+t.why), "  "+t.test)
		}
	}
	w.lines("")
}

func (w *writer) ranksHalves() bool { return w.kinds[model.Shared] && len(w.ephemeral) > 0 }

// halves returns the tiers that ask which half of a Diffie-Hellman secret is known, those
// with more ephemeral halves first.
func (w *writer) halves() []tier {
	const why = "which half of a shared secret is known"
	pair := func(a, b string) string { return `.*!KU\( ~` + a + `.*!KU\( ~` + b }
	disjunction := func(pattern string) string { return notKnowledge + `regex "^ *\((` + pattern + `)"` }
	if !w.ranksHalves() {
		return []tier{{why, when(w.kinds[model.Shared], disjunction(pair("", "")))}}
	}
	ephemeral := oneOf(w.ephemeral)
	static := "(?!" + ephemeral + ")"
	return []tier{
		{why + ": both ephemeral", disjunction(pair(ephemeral, ephemeral))},
		{why + ": one ephemeral", disjunction(pair(ephemeral, static) + "|" + pair(static, ephemeral))},
		{why + ": none ephemeral", disjunction(pair(static, static))},
	}
}

func (w *writer) tiers(halves []tier) []tier {
	secrets := slices.Clone(w.secrets)
	if w.kinds[model.Payload] {
		secrets = append(secrets, "packet")
	}
	derived := applicationOf(w.Derivations(), "")
	// The first ephemeral key is the pattern's second group.
	twoEphemerals := `(?>.*?~` + oneOf(w.ephemeral) + `).*~(?!\2\b)` + oneOf(w.ephemeral)
	return slices.Concat(
		[]tier{{"secrets that cannot leak", when(len(secrets) > 0, `isInFactTerms "^~`+oneOf(secrets)+`"`)}},
		halves,
		[]tier{
			{"derived keys", when(!w.kinds[model.Needs], derived)},
			{"tags under keys that both sides have a part in", when(len(w.ephemeral) > 1, applicationOf(w.usedSymbols(term.Tag), twoEphemerals))},
			{"what authenticates", applicationOf(w.usedSymbols(term.Sign, term.Resign, term.Tag), "")},
			{"derived keys that no helper lemma has ruled out", when(w.kinds[model.Needs], derived)},
			{"Diffie-Hellman secrets", when(w.symbols[term.Power], `isInFactTerms "^exp\('g',Mult\(~[\w.]+,~[\w.]+\)\)$"`)},
			{"the forms that a received key can take", isSplit},
			{"ciphertexts", applicationOf(w.usedSymbols(term.Cipher, term.KEMCipher), "")},
			{"other terms", isKnowledge + ` & isInFactTerms "^` + when(w.symbols[term.Power], notPublicKey) + `[^~]"`},
			{"leaks", `isInFactTerms "." & ` + notKnowledge + `regex "^Leaked"`},
			{"when a leak happens", notKnowledge + `regex "^ *\(#[\w.]+ [=<] #"`},
			{"other secrets, and public keys", isKnowledge},
			{"the laps before this one", w.chainHeads()},
		})
}

// oneOf returns a pattern for any of names, as a whole word.
func oneOf(names []string) string {
	return "(" + strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), "|") + `)\b`
}

// applicationOf returns a test for the applications of symbols whose arguments match a pattern.
func applicationOf(symbols []term.Symbol, arguments string) string {
	var names []string
	for _, s := range symbols {
		names = append(names, s.String())
	}
	return when(len(names) > 0, `isInFactTerms "^`+oneOf(names)+`\(`+arguments+`"`)
}
