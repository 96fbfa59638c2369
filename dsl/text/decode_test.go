package text_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"autotam/dsl/text"
)

func TestDecodeReadsWhatEditorsSave(t *testing.T) {
	const clean = "// é, 鍵 and 🔑\n\nSTART {\n\tOutput {}\n}\n"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":            unicode.UTF8,
		"UTF-8, marked":    unicode.UTF8BOM,
		"UTF-16LE":         unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":         unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE, marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE, marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE, marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE, marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			data, err := e.NewEncoder().String(strings.ReplaceAll(clean, "\n", end))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := text.Decode([]byte(data)); got != clean || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, end, got, err)
			}
		}
	}
}

func TestDecodeNamesTheLineThatIsNotText(t *testing.T) {
	for name, data := range map[string]string{
		"Latin-1":          "ok\r\ncaf\xe9",
		"a zero byte":      "ok\n\x00",
		"a lone surrogate": "\xff\xfea\x00\n\x00\x00\xd8b\x00",
		"half a character": "\xff\xfea\x00\n\x00b",
	} {
		if _, err := text.Decode([]byte(data)); err == nil || !strings.HasPrefix(err.Error(), "line 2 is not UTF-8") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
