package spthy

import (
	"slices"
	"strings"

	"autotam/translator/internal/model"
)

const byInduction = "reuse, use_induction, heuristic={chains}"

// chainHelpers writes what a proof needs to know of a hash chain, so that it need not follow the loop.
func (w *writer) chainHelpers(c *model.Chain, names scope) {
	first := len(w.Helpers)
	label := w.constants.quote(c.Label)
	kept := numbered("x", w.ChainArity-len([]string{"chain", "id", "key"}))
	action := func(name, key string) string {
		return name + "(" + label + ", id, " + key + ", " + strings.Join(kept, ", ") + ")"
	}
	bound := "id key " + strings.Join(kept, " ") + " #i"
	prefix := string(c.Label.Bytes)

	begins := names.name(prefix + "_begins")
	w.helper(begins, byInduction, "A loop has been entered, with the values that it keeps.",
		implies(bound+". "+action("Link", "key")+" @ #i", "Ex root #j. "+action("Root", "root")+" @ #j & #j < #i"))
	attributes := byInduction + ", hide_lemma=" + begins
	if c.Fresh {
		w.helper(names.name(prefix+"_never_repeats"), attributes, "No two laps begin with one key.",
			implies("key #i #j. Spends("+label+", key) @ #i & Spends("+label+", key) @ #j", "#i = #j"))
	}
	cases := []string{
		"(Ex #j. " + action("Root", "key") + " @ #j)",
		"(Ex root #j #l. " + action("Root", "root") + " @ #j & KU(root) @ #l & #l < #k)",
	}
	switch {
	case !w.kinds[model.Exposes]:
	case c.Fresh:
		cases = append(cases, "(Ex name value #l. Exposes(id, name, value) @ #l & #l < #i)")
	default:
		cases = append(cases, "(Ex other name value #l. Exposes(other, name, value) @ #l & #l < #k)")
	}
	w.helper(names.name(prefix+"_needs_its_root"), attributes, "A key of a chain is known only after an earlier one is.",
		implies(bound+" #k. "+action("Link", "key")+" @ #i & KU(key) @ #k", strings.Join(cases, "\n     | ")))
	w.Optional = append(w.Optional, w.Helpers[first:]...)
}

func (w *writer) isChainHead(p *model.Point) bool {
	return slices.ContainsFunc(w.Chains, func(c *model.Chain) bool { return c.Head == p })
}

// chainHeads returns a test for the goals that ask how a thread came to the head of a chain's loop.
func (w *writer) chainHeads() string {
	var facts []string
	for _, c := range w.Chains {
		facts = append(facts, w.point(c.Head))
	}
	return when(len(facts) > 0, `regex "^`+oneOf(facts)+`"`)
}

func (w *writer) chainTactic() {
	if len(w.Chains) == 0 {
		return
	}
	w.comment("An induction goes back one lap, and no further.")
	w.tactic("chains", "prio:",
		tier{"disjunctions", notKnowledge + `regex "^ *\("`},
		tier{"the lemma's actions", notKnowledge + `regex "^(Link|Root|Spends|Exposes)\("`},
		tier{"their states", notKnowledge + `regex "^St_[\s\S]* #[ij]$"`},
		tier{"the states within a lap", notKnowledge + `regex "^St_" & not ` + w.chainHeads()},
		tier{"the lemma's key", isKnowledge + ` & regex "@ #k$"`})
}
