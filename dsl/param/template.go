package param

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// A Template describes a datagram as a row of tags, such as "<b 0xc0ff><r 16><t>".
type Template []Tag

// A Tag is one part of a template.
type Tag struct {
	Name  string
	Size  int
	Bytes []byte // of a literal tag
}

// The names of the tags.
const (
	LiteralTag = "b"  // the given bytes
	RandomTag  = "r"  // so many random bytes
	LettersTag = "rc" // so many random ASCII letters
	DigitsTag  = "rd" // so many random decimal digits
	TimeTag    = "t"  // the Unix time in seconds, in four bytes, big-endian
)

var alphabets = map[string]string{
	LettersTag: "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ",
	DigitsTag:  "0123456789",
}

const knownTags = "<b 0xHEX>, <r N>, <rc N>, <rd N> and <t>"

// ParseTemplate reads a template. White space may stand between its tags.
func ParseTemplate(written string) (Template, error) {
	var template Template
	for rest := strings.TrimSpace(written); rest != ""; rest = strings.TrimSpace(rest) {
		var head string
		var closed bool
		head, rest, closed = strings.Cut(rest, ">")
		tag, err := parseTag(head, closed)
		if err != nil {
			return nil, fmt.Errorf("tag %d: %w", len(template)+1, err)
		}
		template = append(template, tag)
	}
	return template, nil
}

// parseTag reads what stands before a ">".
func parseTag(head string, closed bool) (Tag, error) {
	body, opened := strings.CutPrefix(head, "<")
	words := strings.Fields(body)
	switch {
	case !opened || len(words) == 0:
		return Tag{}, errors.New("expected one of " + knownTags)
	case !closed || strings.Contains(body, "<"):
		return Tag{}, errors.New(`it has no closing ">"`)
	}
	tag := Tag{Name: words[0]}
	argument := strings.Join(words[1:], " ")
	switch tag.Name {
	case LiteralTag:
		value, err := hex.DecodeString(strings.TrimPrefix(argument, "0x"))
		if err != nil || len(value) == 0 {
			return Tag{}, errors.New("<b> takes 0x and then two hex digits for each byte")
		}
		tag.Bytes = value
		tag.Size = len(value)
	case RandomTag, LettersTag, DigitsTag:
		size, err := strconv.ParseUint(argument, 10, 16)
		if err != nil {
			return Tag{}, fmt.Errorf("<%s> takes a number of bytes, up to 65535", tag.Name)
		}
		tag.Size = int(size)
	case TimeTag:
		if argument != "" {
			return Tag{}, errors.New("<t> takes nothing")
		}
		tag.Size = 4
	default:
		return Tag{}, fmt.Errorf("<%.8s> is not supported; there are %s", tag.Name, knownTags)
	}
	return tag, nil
}

// Size returns the size of the datagrams that t makes.
func (t Template) Size() int {
	size := 0
	for _, tag := range t {
		size += tag.Size
	}
	return size
}

func (t Template) String() string {
	var b strings.Builder
	for _, tag := range t {
		switch tag.Name {
		case LiteralTag:
			fmt.Fprintf(&b, "<b 0x%x>", tag.Bytes)
		case TimeTag:
			b.WriteString("<t>")
		default:
			fmt.Fprintf(&b, "<%s %d>", tag.Name, tag.Size)
		}
	}
	return b.String()
}

// Make returns a datagram. It calls now only for a TimeTag.
func (t Template) Make(chance Chance, now func() time.Time) []byte {
	datagram := make([]byte, t.Size())
	rest := datagram
	for _, tag := range t {
		part := rest[:tag.Size]
		rest = rest[tag.Size:]
		switch tag.Name {
		case LiteralTag:
			copy(part, tag.Bytes)
		case TimeTag:
			binary.BigEndian.PutUint32(part, uint32(now().Unix()))
		case RandomTag:
			chance.Fill(part)
		default:
			chance.spell(part, alphabets[tag.Name])
		}
	}
	return datagram
}
