package spthy

// Nothing from a role reaches the theory but through this file, so that no name,
// string or path can be read as syntax.

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"autotam/translator/internal/model"
	"autotam/translator/internal/term"
)

var (
	notInName = regexp.MustCompile(`[^A-Za-z0-9_]`)
	plainWord = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*$`)
	plainText = regexp.MustCompile(`^[\w ./,()=+-]*$`)
	// Tamarin's parser takes these for keywords even at the start of a longer word.
	keywordPrefix = regexp.MustCompile(`^(diff|DH_neutral|not|last|All|Ex)`)
	keywords      = []string{"in", "let", "rule", "T", "F", "fst", "snd", "pair", "inv", "exp", "one", "mult"}
)

func isKeyword(name string) bool {
	_, destructor := Destructor(name)
	_, symbol := term.Lookup(strings.TrimSuffix(name, contentSuffix))
	return destructor || symbol || slices.Contains(keywords, name)
}

// A scope hands out identifiers. They differ in more than case, as Tamarin wants.
type scope map[string]bool

func (s scope) name(wish string) string {
	base := notInName.ReplaceAllString(wish, "_")
	switch {
	case base == "":
		base = "x"
	case !plainWord.MatchString(base) || keywordPrefix.MatchString(base) || isKeyword(base):
		base = "v_" + base
	}
	name := base
	for n := 2; s[strings.ToLower(name)]; n++ {
		name = base + "_" + strconv.Itoa(n)
	}
	s[strings.ToLower(name)] = true
	return name
}

// constants names byte strings: the same bytes always get one name, and other bytes another.
type constants map[string]string // a word in lower case, and its one spelling

// reservedWords returns the words that the support rules spell out.
func reservedWords() constants {
	c := constants{}
	for _, word := range []string{"secret", "chosen", model.PointLabel} {
		c[word] = word
	}
	return c
}

func (c constants) quoteWord(word string) string {
	return c.quote(term.NewStore().Constant([]byte(word)))
}

func (c constants) quote(t *term.Term) string {
	const longest = 64
	word := string(t.Bytes)
	lower := strings.ToLower(word)
	switch {
	case t.IsBasePoint():
		word = "g"
	case word == "":
		word = "empty"
	case t.IsZeros() && len(word) > 2:
		word = fmt.Sprintf("%d_zeros", len(word))
	case len(word) > longest:
		word = fmt.Sprintf("%d_bytes_%x", len(word), sha256.Sum256(t.Bytes))
	case plainWord.MatchString(word) && lower != "g" && lower != "empty" && !isKeyword(word) && word != "diff" && (c[lower] == "" || c[lower] == word):
		c[lower] = word
	default:
		word = fmt.Sprintf("0x%x", t.Bytes)
	}
	return "'" + word + "'"
}

// remark makes s fit for a line comment.
func remark(s string) string {
	if plainText.MatchString(strings.ReplaceAll(s, ":", "")) {
		return s
	}
	return strings.ReplaceAll(strconv.QuoteToASCII(s), "*", `\x2a`)
}
