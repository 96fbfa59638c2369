package proof

// A verdict is one line of a log, though it quotes files that may hold anything.

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"autotam/translator/record"
)

const (
	longestList  = 40
	longestQuote = 200 // characters
)

// describe names a lemma that does not hold outright, and says why.
func describe(lemma record.Lemma) string {
	why := string(lemma.Verdict)
	if lemma.Verdict == record.Verified {
		why = "assumes: " + lemma.Assumes
	}
	return fmt.Sprintf("%s (%s)", clip(lemma.Name), clip(why))
}

func list(items []string) string { return strings.Join(abridge(items), ", ") }

func abridge(items []string) []string {
	if len(items) <= longestList {
		return items
	}
	return append(slices.Clone(items[:longestList]), fmt.Sprintf("and %d more", len(items)-longestList))
}

func clip(quote string) string {
	runes := []rune(quote)
	if len(runes) <= longestQuote {
		return quote
	}
	return string(runes[:longestQuote]) + "…"
}

// printable replaces line ends and what a terminal would act on.
func printable(line string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, line)
}
