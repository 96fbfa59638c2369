package config

// Messages and listings must show words, host names and paths, and no key, even
// one that was cut, mistyped or pasted in the wrong place. Length alone cannot
// tell them apart: "ExcludedApplications" is as long as half a key. But a key is
// random, and a word is not: its vowels and consonants alternate, and it seldom
// changes case or turns to digits. So each character is weighed by how much
// likelier it is in a key than in a word, given the kind of the one before it.

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// hidden stands in a listing for a key. It is not one, so it cannot be taken for one.
const hidden = "(hidden)"

const (
	shortestPiece = 12 // characters; fewer tell too little of a key to matter
	nearlyWhole   = 40 // characters, of a key's 43
	// pieceEvidence is the weight, in bits, at which a piece is taken for a key's.
	pieceEvidence = 11
	// Longer text is shown only with a bit of evidence for words for each further character.
	longestTrusted = 18
)

var (
	// A token also has the characters of URL-safe base64, and the padding.
	token     = regexp.MustCompile(`[\w+/-]+=*`)
	base64Run = regexp.MustCompile(`[A-Za-z0-9+/]+`)
	wholeKey  = regexp.MustCompile(`^[\w+/-]{42}[AEIMQUYcgkosw048]=`)
	hexKey    = regexp.MustCompile(`[[:xdigit:]]{24}`)
)

// quote shows a value in a message, unless it could hold a key or a piece of one.
func quote(value string) string {
	const longest, longestKey = 255, 64
	if holdsKey(value[:min(len(value), longest+longestKey)]) {
		return "(text that may be a key)"
	}
	if len(value) > longest {
		return strconv.Quote(value[:longest]) + "..."
	}
	return strconv.Quote(value)
}

func holdsKey(text string) bool { return hideKeys(text) != text }

// hideKeys replaces whatever in text could be a key or a piece of one.
func hideKeys(text string) string {
	return token.ReplaceAllStringFunc(text, func(word string) string {
		if wholeKey.MatchString(word) || hexKey.MatchString(word) {
			return hidden
		}
		for _, run := range base64Run.FindAllString(word, -1) {
			if looksRandom(run) {
				return hidden
			}
		}
		return word
	})
}

func looksRandom(run string) bool {
	if len(run) < shortestPiece {
		return false
	}
	total, strongest := keyEvidence(run)
	doubtful := len(run) > longestTrusted && -total < float64(len(run)-longestTrusted)
	if run == strings.ToLower(run) || run == strings.ToUpper(run) { // as host names are, random or not
		return doubtful && len(run) >= nearlyWhole
	}
	return doubtful || strongest >= pieceEvidence
}

// keyEvidence returns the bits of evidence that run is random: in all of it, and
// in the stretch that has the most. The latter finds a key that touches a word.
func keyEvidence(run string) (total, strongest float64) {
	previous := slash
	stretch := 0.0
	for _, r := range run {
		kind := kindOf(r)
		bits := math.Log2(shareOfKeys[kind] / shareOfWords[previous][kind])
		total += bits
		stretch = max(stretch+bits, 0)
		strongest = max(strongest, stretch)
		previous = kind
	}
	return total, strongest
}

// A kind is a class of the characters of base64.
type kind int

const (
	vowel     kind = iota // small, with y
	consonant             // small
	capital
	digit
	slash
	plus
	kinds
)

var shareOfKeys = [kinds]float64{6.0 / 64, 20.0 / 64, 26.0 / 64, 10.0 / 64, 1.0 / 64, 1.0 / 64}

// shareOfWords estimates how often each kind follows each other in names and paths.
var shareOfWords = [kinds][kinds]float64{
	vowel:     {0.14, 0.72, 0.05, 0.03, 0.059, 0.001},
	consonant: {0.48, 0.36, 0.06, 0.03, 0.069, 0.001},
	capital:   {0.45, 0.16, 0.34, 0.03, 0.019, 0.001},
	digit:     {0.04, 0.09, 0.07, 0.60, 0.199, 0.001},
	slash:     {0.17, 0.48, 0.25, 0.08, 0.019, 0.001},
	plus:      {0.17, 0.48, 0.25, 0.08, 0.019, 0.001},
}

func kindOf(r rune) kind {
	switch {
	case strings.ContainsRune("aeiouy", r):
		return vowel
	case 'a' <= r && r <= 'z':
		return consonant
	case 'A' <= r && r <= 'Z':
		return capital
	case '0' <= r && r <= '9':
		return digit
	case r == '/':
		return slash
	}
	return plus
}
