package syntax

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"autotam/dsl/diag"
	"autotam/dsl/text"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenNewline
	tokenName
	tokenInteger
	tokenString
	tokenOpenString // a string that its line does not close
	tokenMark       // punctuation, or a stray character
)

type token struct {
	kind tokenKind
	text string
	pos  text.Pos
	// private means that its line holds what looks like a key, of which it may be a part.
	private bool
}

// describe names the token in an error message.
func (t token) describe() string {
	switch t.kind {
	case tokenEnd:
		return "the end of the file"
	case tokenNewline:
		return "the end of the line"
	case tokenString, tokenOpenString:
		return "a string"
	case tokenMark:
		return strconv.Quote(t.text)
	default:
		const longest = 24
		if len(t.text) > longest || t.private {
			return "a word"
		}
		return strconv.Quote(t.text)
	}
}

var integerPattern = regexp.MustCompile(`^-?([0-9]+|0[xX][0-9a-fA-F]+)$`)

func isNameRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// scan cuts a file into tokens, the last of which is tokenEnd.
func scan(file *text.File) (tokens []token, comments []Comment) {
	pos := text.Pos{File: file}
	for line := range strings.SplitSeq(file.Text, "\n") {
		pos.Line++
		pos.Column = 1
		private := diag.Redact(line) != line
		for line != "" {
			r, width := utf8.DecodeRuneInString(line)
			switch {
			case unicode.IsSpace(r), r == '\uFEFF':
			case strings.HasPrefix(line, "//"):
				width = len(line)
				comments = append(comments, Comment{pos, strings.TrimRightFunc(line, unicode.IsSpace)})
			default:
				var t token
				t, width = scanToken(line, r, width)
				t.pos = pos
				t.private = private
				tokens = append(tokens, t)
			}
			pos.Column += utf8.RuneCountInString(line[:width])
			line = line[width:]
		}
		tokens = append(tokens, token{kind: tokenNewline, pos: pos})
	}
	tokens[len(tokens)-1].kind = tokenEnd
	return tokens, comments
}

// scanToken reads the token at the start of line, whose first rune is given.
func scanToken(line string, first rune, width int) (token, int) {
	switch {
	case first == '\'':
		body, _, closed := strings.Cut(line[1:], "'")
		if !closed {
			return token{kind: tokenOpenString}, len(line)
		}
		return token{kind: tokenString, text: body}, len(body) + 2
	case strings.HasPrefix(line, "->"):
		return token{kind: tokenMark, text: "->"}, 2
	case isNameRune(first), first == '-':
		word := line[:len(line)-len(strings.TrimLeftFunc(line[width:], isNameRune))]
		if integerPattern.MatchString(word) {
			return token{kind: tokenInteger, text: word}, len(word)
		}
		if first != '-' {
			return token{kind: tokenName, text: word}, len(word)
		}
	}
	return token{kind: tokenMark, text: line[:width]}, width
}
