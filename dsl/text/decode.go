// Package text reads source files as editors save them, and names places in them.
package text

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// An EncodingError reports bytes that are not text. It never quotes them.
type EncodingError struct {
	Line int
}

func (e *EncodingError) Error() string {
	return fmt.Sprintf("line %d is not UTF-8 or UTF-16 text; save the file as UTF-8", e.Line)
}

// Decode returns data as UTF-8 with "\n" line ends and no byte-order mark. It
// reads UTF-8, UTF-16 and marked UTF-32, with any system's line ends.
func Decode(data []byte) (string, error) {
	if wide := wideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return "", &EncodingError{Line: 1}
		}
		// The decoder turns what it cannot read into U+FFFD. Make that an error below.
		data = bytes.ReplaceAll(decoded, []byte("\uFFFD"), []byte{0})
	}
	s := strings.TrimLeft(string(data), "\uFEFF")
	if strings.Contains(s, "\r") {
		s = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(s)
	}
	number := 0
	for line := range strings.Lines(s) {
		number++
		if !utf8.ValidString(line) || strings.Contains(line, "\x00") {
			return "", &EncodingError{Line: number}
		}
	}
	return s, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, and unmarked UTF-16
// by the zero byte in its first character, which in our formats is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case len(data) < 2:
		return nil
	case has("\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case has("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case has("\xFF\xFE"), data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case has("\xFE\xFF"), data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
